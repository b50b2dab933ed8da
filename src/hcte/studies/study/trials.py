"""The trials of the arena, each made from a network and a seed.

The scenario's duration is the warm-up, in which schemes meet the first traffic.
"""

from collections.abc import Callable
from dataclasses import replace

import networkx
import numpy as np

from hcte.matrices.gravity import gravity
from hcte.model.arrays import Flags, Floats
from hcte.model.demands import Demand, Series
from hcte.model.errors import InputError
from hcte.model.events import Event
from hcte.model.scenario import Scenario
from hcte.optimum.flows import Commodities
from hcte.optimum.minmax import least_highest_utilization
from hcte.routing.exits import resolved
from hcte.routing.metrics import igp_or_delay
from hcte.schemes.registry import BASELINE
from hcte.studies.study.sampling import EligiblePairs

_FLOWS = 10
_GREEDY_PAIRS = 5
_SURGING_PAIRS = 3
# The least highest utilisation at a trial's hardest moment, and before a surge.
_NEAR_LIMIT = 0.9
_CALM = 0.5
# What a link keeps of its capacity, as a bundle does that has lost three members of five.
_REMAINING = 0.4
# After the warm-up a trial lasts this part of that time, and so does each matrix of a day.
_MEASURED = 0.5
_MATRICES = 6
# Each router's traffic follows a sine of this height and of its own phase, with noise besides.
_SWELL = 0.5
_PHASES = 0.3
_NOISE = 0.2


def _pairs(base: Scenario, ends: Flags, seed: int) -> Scenario:
    pairs = EligiblePairs(base.network, ends).draw(_GREEDY_PAIRS, seed, 1)
    return _lasting(base.with_demands(Demand(*pair, flows=_FLOWS) for pair in pairs))


def _matrix(base: Scenario, ends: Flags, seed: int) -> Scenario:
    if len(base.network.components) > 1:
        raise InputError(f"{base.name}: trials need a network in which all routers are connected.")
    demands = gravity(base.network, 1e9, seed)
    demands = demands.select(ends[demands.sources] & ends[demands.targets])
    return _near_limit(
        _lasting(replace(base, demands=replace(demands, flows=demands.flows * _FLOWS)))
    )


def _cold(base: Scenario, ends: Flags, seed: int) -> Scenario:
    """Return the matrix without a warm-up. Measuring starts at a change, so it has one at once."""
    scenario = _matrix(base, ends, seed)
    starts_s = np.array([0, base.duration_s / 1e4])
    series = Series(starts_s, np.array([scenario.demands.rates_bps] * 2))
    return replace(scenario, demands=scenario.demands.following(series), duration_s=base.duration_s)


def _surge(base: Scenario, ends: Flags, seed: int) -> Scenario:
    calm = _scaled(_matrix(base, ends, seed), _CALM / _NEAR_LIMIT)
    demands = calm.demands
    names = base.network.names
    surging = set(EligiblePairs(base.network, ends).draw(_SURGING_PAIRS, seed, 2))
    pairs = zip(names[demands.sources], names[demands.targets], strict=True)
    # Unlimited demands are planned for the most that fits.
    rates_bps = np.where(
        [pair in surging for pair in pairs], np.inf, demands.rates_bps / _NEAR_LIMIT
    )
    traffic = Commodities.of(replace(calm, demands=demands.held_at(rates_bps)))
    surge_bps = least_highest_utilization(traffic, {}).rates_bps * _NEAR_LIMIT
    starts_s = np.array([0, base.duration_s])
    return replace(
        calm, demands=demands.following(Series(starts_s, np.array([demands.rates_bps, surge_bps])))
    )


def _failure(base: Scenario, ends: Flags, seed: int) -> Scenario:
    scenario = _matrix(base, ends, seed)
    event = Event(base.duration_s, False, _busiest_link(scenario))
    return _near_limit(replace(scenario, events=(event,)))


def _capacity(base: Scenario, ends: Flags, seed: int) -> Scenario:
    scenario = _matrix(base, ends, seed)
    event = Event(base.duration_s, True, _busiest_link(scenario), capacity_share=_REMAINING)
    return _near_limit(replace(scenario, events=(event,)))


def _busiest_link(scenario: Scenario) -> tuple[str, str]:
    """Return the link that carries the most at the optimum, of those that are no bridge."""
    network = scenario.network
    bridges = set(map(frozenset, networkx.bridges(networkx.Graph(network.to_networkx()))))
    # A link that carries much and is far from full, as one inside a city, would test nothing.
    for number in np.argsort(-(_loads(scenario) ** 2) * network.capacities_bps, kind="stable"):
        ends = network.links[number].source, network.links[number].target
        if frozenset(ends) not in bridges:
            return ends
    raise InputError(f"{scenario.name}: every failure cuts this network. Leave that trial out.")


def _day(base: Scenario, ends: Flags, seed: int) -> Scenario:
    each_s = _MEASURED * base.duration_s
    starts_s = np.append(0, base.duration_s + each_s * np.arange(_MATRICES - 1))
    scenario = replace(_matrix(base, ends, seed), duration_s=starts_s[-1] + each_s)
    demands = scenario.demands
    random = np.random.default_rng([seed, 3])
    phases = random.uniform(0, _PHASES, len(base.network.routers))[demands.sources]
    swell = 1 - _SWELL * np.cos(2 * np.pi * (np.arange(_MATRICES)[:, None] / _MATRICES + phases))
    rates_bps = demands.rates_bps * swell * random.lognormal(0, _NOISE, swell.shape)
    peak = max(_loads(replace(scenario, demands=demands.held_at(row))).max() for row in rates_bps)
    return replace(
        scenario, demands=demands.following(Series(starts_s, rates_bps * _NEAR_LIMIT / peak))
    )


def _loads(scenario: Scenario) -> Floats:
    """Return, by link, its utilisation under minmax at the scenario's end."""
    scenario = resolved(scenario).with_capacities_at(scenario.duration_s)
    traffic = Commodities.of(scenario)
    splits, rates_bps, *_ = least_highest_utilization(traffic, {})
    return traffic.utilization(splits, rates_bps)


def _lasting(scenario: Scenario) -> Scenario:
    return replace(scenario, duration_s=(1 + _MEASURED) * scenario.duration_s)


def _near_limit(scenario: Scenario) -> Scenario:
    return _scaled(scenario, _NEAR_LIMIT / _loads(scenario).max())


def _scaled(scenario: Scenario, factor: float) -> Scenario:
    return replace(scenario, demands=scenario.demands.scaled(factor))


TRIALS: dict[str, Callable[[Scenario, Flags, int], Scenario]] = {
    "pairs": _pairs,
    "matrix": _matrix,
    "surge": _surge,
    "failure": _failure,
    "capacity": _capacity,
    "day": _day,
    "cold": _cold,
}


def make_trial(name: str, base: Scenario, ends: Flags, seed: int) -> Scenario:
    """Return a trial whose traffic is between the routers of `ends`."""
    return with_usual_metrics(TRIALS[name](base, ends, seed))


def with_usual_metrics(scenario: Scenario) -> Scenario:
    """Give a network without metrics those that suit ECMP best, as its operator would have."""
    solve = BASELINE.solve
    if igp_or_delay(scenario.network) == "igp" or not solve:
        return scenario
    weights = solve(resolved(scenario), None, {}).details["weights"]
    links = zip(scenario.network.links, weights, strict=True)
    measured = tuple(replace(link, metric=row["metric"]) for link, row in links)
    return replace(scenario, network=replace(scenario.network, links=measured))
