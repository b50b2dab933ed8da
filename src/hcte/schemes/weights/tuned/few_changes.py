"""A search from today's metrics that keeps to an operator's rules and to the IGP's areas.

Few cases decide the outcome. A move is tried on those, and given up as soon as it does harm there.
Only the metrics that pass are rated in all cases, which may show further ones to mind.
"""

from typing import NamedTuple

import numpy as np

from hcte.model.arrays import Floats, Integers
from hcte.model.network import Network
from hcte.model.parameters.rivals import Tuning
from hcte.model.result import Progress
from hcte.model.scenario import Scenario
from hcte.routing.igp import equal_cost_routes
from hcte.routing.loads import loads_on_routes
from hcte.routing.metrics import own_metrics
from hcte.schemes.weights.tuned.goal import Goal, Rating, rating_of
from hcte.schemes.weights.tuned.knobs import Knobs
from hcte.schemes.weights.tuned.moves import Placed, drawn, relieving

# The highest utilisation is flat under most moves. This norm also sees the links just below it.
_NORM = 24
# A link's worst case is minded if the link is this near to the highest, or to needing an upgrade.
_NEAR = 0.8
_MOST_CASES = 64
# After so many moves without a gain, some changes are taken back, to leave a local optimum.
_PATIENCE = 150
_GAIN = 1 - 1e-9

Case = tuple[int, int]  # a state and a matrix


class _Trial(NamedTuple):
    metrics: Integers
    score: float
    placed: dict[Case, Placed]


def with_few_changes(
    scenario: Scenario, goal: Goal, tuning: Tuning, budget: int, progress: Progress
) -> Network:
    """Return the network with the best metrics found, or itself if none beat its own.

    The budget counts the cases that are placed.
    """
    knobs = Knobs(scenario.network, tuning)
    search = _Search(knobs, goal, np.random.default_rng(scenario.seed))
    while search.spent < budget and search.best.harm > 0 and knobs.most and knobs.is_free.any():
        search.climb(budget)
        progress(min(search.spent, budget), budget)
    metrics = search.pruned()
    return knobs.network_with(metrics) if knobs.changed(metrics) else scenario.network


class _Search:
    def __init__(self, knobs: Knobs, goal: Goal, random: np.random.Generator) -> None:
        self._knobs = knobs
        self._network = knobs.network
        self._goal = goal
        self._random = random
        self._cases: list[Case] = []  # those that are minded, the latest to matter first
        self.spent = 0
        self.best = self._rated(knobs.today)

    def climb(self, budget: int) -> None:
        """Climb from near the best metrics, until no move gains or the budget is spent."""
        now = self._tried(self._shaken())
        assert now
        idle = 0
        seen: set[bytes] = set()
        while idle < _PATIENCE and self.spent < budget and self.best.harm > 0:
            idle += 1
            self.spent += 1
            case, metrics = self._move(now)
            if metrics is None or metrics.tobytes() in seen:
                continue
            seen.add(metrics.tobytes())
            if trial := self._gain(now, case, metrics):
                now = self._confirmed(now, trial)
                idle = 0

    def pruned(self) -> Integers:
        """Return the best metrics, without the changes that gain nothing."""
        for knob in self._knobs.changed(self.best.weights):
            metrics = self._knobs.reset(self.best.weights, knob)
            trial = self._tried(metrics)
            is_hopeful = trial and self._harm(trial) <= self.best.harm
            if is_hopeful and (rating := self._rated(metrics)).harm <= self.best.harm:
                self.best = rating
        return self.best.weights

    def _shaken(self) -> Integers:
        metrics = self.best.weights
        changed = self._knobs.changed(metrics)
        count = self._random.integers(len(changed)) + 1 if changed else 0
        for knob in self._random.permutation(changed)[:count]:
            metrics = self._knobs.reset(metrics, knob)
        return metrics

    def _move(self, now: _Trial) -> tuple[Case, Integers | None]:
        """Draw a busy link, and metrics that may relieve it in its worst case."""
        needs_bps = np.array([placed.needed_bps for placed in now.placed.values()])
        busy = drawn(self._pressures(needs_bps.max(axis=0)) + 1e-300, self._random)
        case = list(now.placed)[needs_bps[:, busy].argmax()]
        return case, relieving(self._knobs, now.metrics, now.placed[case], busy, self._random)

    def _gain(self, now: _Trial, case: Case, metrics: Integers) -> _Trial | None:
        """Return a move's trial if it gains. A change too many takes the place of another."""
        placed = self._placed(metrics, case)
        if self._score(placed.needed_bps) >= self._score(now.placed[case].needed_bps) * _GAIN:
            return None
        trial = self._tried(metrics, now.score * _GAIN, {case: placed})
        changed = self._knobs.changed(metrics)
        if trial is None or len(changed) <= self._knobs.most:
            return trial
        best = None
        for knob in self._knobs.changed(now.metrics):
            bound = best.score if best else now.score
            best = self._tried(self._knobs.reset(metrics, knob), bound * _GAIN) or best
        return best

    def _confirmed(self, now: _Trial, trial: _Trial) -> _Trial:
        """Return where to go on from. Metrics that seem the best so far are rated in all cases."""
        if self._harm(trial) >= self.best.harm:
            return trial
        rating = self._rated(trial.metrics)
        if rating.harm < self.best.harm:
            self.best = rating
        both = [self._tried(each.metrics, known=each.placed) for each in (trial, now)]
        is_stranding = rating.harm == np.inf
        return min(filter(None, both[is_stranding:]), key=lambda each: each.score)

    def _rated(self, metrics: Integers) -> Rating:
        """Rate metrics in all cases, and mind those in which the busy links need the most."""
        network = self._knobs.network_with(metrics)
        rating = rating_of(network, self._goal, own_metrics(network))._replace(weights=metrics)
        self.spent += len(self._goal.states)
        states = rating.needed_bps.argmax(axis=0)
        loads = rating.needed_bps.max(axis=0) / network.capacities_bps
        near = _NEAR * (min(1, loads.max()) if self._goal.market else loads.max())
        busy = (-loads).argsort(kind="stable")[: np.count_nonzero(loads >= near)]
        worst = zip(
            states[busy].tolist(), rating.matrices[states[busy], busy].tolist(), strict=True
        )
        found = list(dict.fromkeys(worst))
        self._cases = list(dict.fromkeys(found + self._cases))[: max(_MOST_CASES, len(found))]
        return rating

    def _tried(
        self, metrics: Integers, bound: float = np.inf, known: dict[Case, Placed] | None = None
    ) -> _Trial | None:
        """Place the cases that are minded, unless the score reaches a bound before the last."""
        placed = dict(known or {})
        peaks_bps = np.max(
            [np.zeros(len(metrics)), *(k.needed_bps for k in placed.values())], axis=0
        )
        for position, case in enumerate(self._cases):
            if case not in placed:
                placed[case] = self._placed(metrics, case)
                np.maximum(peaks_bps, placed[case].needed_bps, out=peaks_bps)
                if self._score(peaks_bps) >= bound:
                    self._cases.insert(0, self._cases.pop(position))
                    return None
        score = self._score(peaks_bps)
        return _Trial(metrics, score, placed) if score < bound else None

    def _placed(self, metrics: Integers, case: Case) -> Placed:
        state, matrix = case
        forecast = self._goal.forecast
        up = self._goal.states[state]
        destinations = forecast.legs.destinations
        routes = equal_cost_routes(self._network, metrics, up, destinations, as_own=True)
        shares = forecast.legs.shares(up, routes.distance)
        _, held_bps = forecast.traffic(shares, slice(matrix, matrix + 1))
        [loads_bps] = loads_on_routes(self._network, routes, held_bps)
        self.spent += 1
        needed_bps = self._goal.needed_bps(self._network, state, loads_bps)
        return Placed(needed_bps, routes, held_bps[:, :, 0])

    def _harm(self, trial: _Trial) -> float:
        peaks_bps = np.max([placed.needed_bps for placed in trial.placed.values()], axis=0)
        return self._goal.harm(self._network, peaks_bps)

    def _pressures(self, needed_bps: Floats) -> Floats:
        """Return how much each link is worth relieving."""
        if market := self._goal.market:
            return market.costs * (needed_bps - market.installed_bps).clip(0)
        loads = needed_bps / self._network.capacities_bps
        return np.asarray((loads / (loads.max() or 1)) ** _NORM)

    def _score(self, needed_bps: Floats) -> float:
        """Return a smooth stand-in for the harm. It never falls when a need rises."""
        if market := self._goal.market:
            unrounded = market.costs @ self._goal.lacking_bps(self._network, needed_bps)
            return float(unrounded + market.price_of(needed_bps))
        return float(np.sum((needed_bps / self._network.capacities_bps) ** _NORM) ** (1 / _NORM))
