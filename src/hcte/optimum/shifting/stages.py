"""The three problems that flow shifting solves, by the method of exponential multipliers.

After each round a link's price becomes its multiplier, so prices rise on overfull links and fade on
the others. Any prices give a bound by duality, and a stage ends when that proves its flows good.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from hcte.model.arrays import Floats
from hcte.model.parameters.optimum import STOPPED
from hcte.model.scenario import Scenario
from hcte.optimum.least_delay import lengths_of
from hcte.optimum.shifting.priced import PricedFlows

# What is proved, as a share. The highest utilisation gets half, and leaves half to the delay.
GAP = 1e-3
# How far rates may be from the last round's and from the best at the prices, on average.
_ASTRAY = 2e-3
# Sharper prices are nearer to a hard limit, but destinations then trade places in smaller steps.
_MOST_SHARPNESS = 70.0
_MOST_ELASTIC_SHARPNESS = 20.0
# At full sharpness the flows lag, and multipliers that ran ahead would keep them swinging.
_LATE_PACE = 0.5
# A multiplier stays above this part of a typical one, so that it can come back in a round or two.
_FLOOR = 1e-3
# A multiplier moves by at most this factor in a round, and stays far from overflow.
_MOST_CHANGE = 10.0
_CEILING = 1e100
# The greatest utility aims at the first utilisation, and takes any up to the second. The rest of
# the capacity is room to find the least delay in.
_AIM = 1 - 1.5 * GAP
_FULL = 1 - GAP
UTILITY_GAP = 2 * GAP


class Solver:
    """Raises the prices stage by stage, until a solution is proved.

    `memory` holds the state of an earlier solution to start from, and takes that of this one.
    """

    def __init__(
        self, flows: PricedFlows, scenario: Scenario, memory: dict[str, Any], gap: float = GAP
    ) -> None:
        self._flows = flows
        self._memory = memory
        self._gap = gap
        self._network = scenario.network
        self._capacities_bps = flows.capacities_bps
        self._limit_s = scenario.parameters.optimum.time_limit_s
        self._deadline_s = time.monotonic() + self._limit_s
        self._unfinished: list[str] = []

    @property
    def notes(self) -> tuple[str, ...]:
        if not self._unfinished:
            return ()
        return (
            f"{STOPPED} of {self._limit_s:g} s. "
            f"{' '.join(self._unfinished)} Raise optimum.time_limit for a closer answer.",
        )

    @property
    def highest(self) -> float:
        return float(self._flows.utilization.max())

    def paid(self) -> tuple[Floats, float]:
        """Return what each demand's cheapest path costs at the last prices, and what all capacity
        does.
        """
        return self._flows.renew(), float(self._flows.prices @ self._capacities_bps)

    def spread(self, rates_bps: Floats, enough: float = 0.0) -> float:
        """Lower the highest utilisation, at most to `enough`. Return a bound on the least one."""
        flows = self._flows
        flows.links["length"] = 0
        flows.resume(self._memory.get("spread"), 1 / self._capacities_bps)
        flows.send(rates_bps)
        best = flows.snapshot()
        highest = self.highest
        least = 0.0
        sharpness = 10.0
        multipliers = proof = self._normalised(flows.prices)
        for _ in self._rounds():
            paid = flows.improve(multipliers, sharpness / self.highest, self.highest)
            weights = flows.prices * self._capacities_bps
            bound = float(paid @ rates_bps / weights.sum())
            if bound > least:
                least = bound
                proof = flows.prices
            if self.highest < highest:
                best = flows.snapshot()
                highest = self.highest
            if highest <= max(least * (1 + self._gap / 2), enough):
                break
            # New multipliers help only once the flows have caught up with the old ones.
            mean = weights @ flows.utilization / weights.sum()
            if mean - bound < self.highest - mean:
                multipliers = self._normalised(flows.prices)
                sharpness = min(sharpness * 1.2, _MOST_SHARPNESS)
        else:
            between = f"between {least:.4g} and {highest:.4g}"
            self._unfinished.append(f"The least highest utilisation is {between}.")
        self._memory["spread"] = best = best._replace(prices=proof)
        flows.resume(best, best.prices)
        flows.renew()
        return least

    def spread_and_shorten(self, rates_bps: Floats) -> float:
        """Find the least highest utilisation, and then the least delay.

        Return the first one's gap.
        """
        least = self.spread(rates_bps)
        self.shorten(max(least * (1 + 0.99 * self._gap), self.highest))
        return self.highest / least - 1

    def _normalised(self, prices: Floats) -> Floats:
        weights = prices * self._capacities_bps
        return np.maximum(weights / weights.max(), _FLOOR) / self._capacities_bps

    def share_out(self, counts: Floats, caps_bps: Floats) -> tuple[Floats, float]:
        """Return the rates of most utility for demands of so many flows and these caps, and their
        gap.

        The gap is a share of what all capacity is worth at the prices. That is at most the whole
        cost, most of which often belongs to small demands that get their rate anyway.
        """
        flows = self._flows
        capacities = self._capacities_bps
        # At the first prices, each link alone holds the flows that cross it to its capacity.
        flows.links["length"] = 0
        flows.resume(None, 1 / capacities)
        flows.send(counts)
        floor = (_FLOOR / capacities) ** 2
        flows.resume(self._memory.get("share"), np.maximum(flows.utilization**2, floor))
        flows.send(np.minimum(caps_bps, counts / np.sqrt(flows.renew())))
        multipliers = np.maximum(flows.prices, floor)
        bound = 0.0
        sharpness = 2.0
        for _ in self._rounds():
            before_bps = flows.rates_bps
            paid = flows.improve(multipliers, sharpness / max(1, self.highest), _AIM, elastic=True)
            rates_bps = flows.rates_bps
            worth = float(flows.prices @ capacities)
            wanted_bps = np.minimum(caps_bps, counts / np.sqrt(paid))
            bound = max(bound, float(np.sum(counts**2 / wanted_bps + paid * wanted_bps)) - worth)
            gap = (float(np.sum(counts**2 / rates_bps)) - bound) / worth
            # Fast demands hardly count in the cost, so each rate must also have come to rest.
            astray = (
                np.maximum(abs(wanted_bps - rates_bps), abs(before_bps - rates_bps)) / rates_bps
            )
            at_rest = astray.mean() <= _ASTRAY and astray.max() <= 10 * _ASTRAY
            if self.highest <= _FULL and gap <= UTILITY_GAP and at_rest:
                break
            multipliers = _followed(multipliers, flows.prices, floor)
            sharpness = min(sharpness * 1.15, _MOST_ELASTIC_SHARPNESS)
        else:
            rates_bps = flows.rates_bps * min(1, _FULL / self.highest)
            flows.send(rates_bps)
            gap = 1 - bound / float(np.sum(counts**2 / rates_bps))
            self._unfinished.append(f"The least completion time may be {gap:.2%} lower.")
        self._memory["share"] = flows.snapshot()
        return rates_bps, max(gap, 0.0)

    def _paid_on(self, prices: Floats) -> float:
        return float(prices @ (self._flows.utilization * self._capacities_bps))

    def shorten(self, limit: float) -> None:
        """Lower the delay of the rates being sent, with no utilisation above the limit.

        The flows must be within the limit already, and stay if no better ones are found.
        """
        flows = self._flows
        capacities = self._capacities_bps
        lengths = lengths_of(self._network)
        rates_bps = flows.rates_bps
        aim = max((3 * self.highest + limit) / 4, limit * (1 - self._gap))
        best = flows.snapshot()
        shortest = self._paid_on(lengths)
        flows.links["length"] = lengths
        typical = shortest / self._paid_on(np.ones(len(lengths)))
        flows.resume(self._memory.get("shorten"), np.full(len(lengths), typical / 10))
        flows.send(rates_bps)
        multipliers = np.maximum(flows.prices, _FLOOR * typical)
        bound = 0.0
        sharpness = 3.0
        for _ in self._rounds():
            paid = flows.improve(multipliers, sharpness / max(aim, self.highest), aim)
            bound = max(bound, float(paid @ rates_bps - aim * (flows.prices @ capacities)))
            if self.highest <= limit and (delay := self._paid_on(lengths)) <= shortest:
                best = flows.snapshot()
                shortest = delay
            if shortest <= bound * (1 + self._gap):
                break
            floor = _FLOOR * shortest / self._paid_on(np.ones(len(lengths)))
            pace = _LATE_PACE if sharpness == _MOST_SHARPNESS else 1.0
            multipliers *= (_followed(multipliers, flows.prices, floor) / multipliers) ** pace
            sharpness = min(sharpness * 1.3, _MOST_SHARPNESS)
        else:
            self._unfinished.append(f"The least delay may be {1 - bound / shortest:.2%} lower.")
        self._memory["shorten"] = flows.snapshot()
        flows.resume(best, best.prices)
        flows.renew()

    def _rounds(self) -> Iterator[None]:
        """Yield rounds for as long as time allows.

        There is at least one, so that there is a bound.
        """
        yield
        while time.monotonic() < self._deadline_s:
            yield


def _followed(multipliers: Floats, prices: Floats, floor: Floats | float) -> Floats:
    moved = np.clip(prices, multipliers / _MOST_CHANGE, multipliers * _MOST_CHANGE)
    return np.clip(moved, floor, _CEILING)
