"""The five trials of the arena, each made from a network and a seed."""

from collections.abc import Callable
from dataclasses import replace

import networkx
import numpy as np

from hcte.matrices.gravity import gravity
from hcte.model.arrays import Floats
from hcte.model.demands import Demand, Series
from hcte.model.errors import InputError
from hcte.model.events import Event
from hcte.model.scenario import Scenario
from hcte.optimum.flows import Commodities
from hcte.optimum.minmax import least_highest_utilization
from hcte.studies.study.sampling import EligiblePairs

_FLOWS = 10
_GREEDY_PAIRS = 5
_SURGING_PAIRS = 3
# The least highest utilisation at a trial's hardest moment, and before a surge.
_NEAR_LIMIT = 0.9
_CALM = 0.5
# The surge and the failure come after this part of the run.
_WARM_UP = 0.25
# A day is so many matrices, and lasts so many times as long as the other trials.
_MATRICES = 8
_DAY = 3
# Each router's traffic follows a sine of this height and of its own phase, with noise besides.
_SWELL = 0.5
_PHASES = 0.3
_NOISE = 0.2


def _pairs(base: Scenario, seed: int) -> Scenario:
    pairs = EligiblePairs(base.network).draw(_GREEDY_PAIRS, seed, 1)
    return base.with_demands(Demand(*pair, flows=_FLOWS) for pair in pairs)


def _matrix(base: Scenario, seed: int) -> Scenario:
    if len(base.network.components) > 1:
        raise InputError(f"{base.name}: trials need a network in which all routers are connected.")
    demands = gravity(base.network, 1e9, seed)
    scenario = replace(base, demands=replace(demands, flows=demands.flows * _FLOWS))
    return _scaled(scenario, _NEAR_LIMIT / _loads(scenario).max())


def _surge(base: Scenario, seed: int) -> Scenario:
    calm = _scaled(_matrix(base, seed), _CALM / _NEAR_LIMIT)
    demands = calm.demands
    names = base.network.names
    surging = set(EligiblePairs(base.network).draw(_SURGING_PAIRS, seed, 2))
    ends = zip(names[demands.sources], names[demands.targets], strict=True)
    # Unlimited demands are planned for the most that fits.
    rates_bps = np.where(
        [pair in surging for pair in ends], np.inf, demands.rates_bps / _NEAR_LIMIT
    )
    traffic = Commodities.of(replace(calm, demands=demands.held_at(rates_bps)))
    surge_bps = least_highest_utilization(traffic, {}).rates_bps * _NEAR_LIMIT
    starts_s = np.array([0, _WARM_UP * base.duration_s])
    return replace(
        calm, demands=demands.following(Series(starts_s, np.array([demands.rates_bps, surge_bps])))
    )


def _failure(base: Scenario, seed: int) -> Scenario:
    """Return the failure of the link that carries the most at the optimum, unless that cuts the
    network.
    """
    scenario = _matrix(base, seed)
    network = base.network
    bridges = set(map(frozenset, networkx.bridges(networkx.Graph(network.to_networkx()))))
    for number in np.argsort(-_loads(scenario) * network.capacities_bps, kind="stable"):
        ends = network.links[number].source, network.links[number].target
        if frozenset(ends) not in bridges:
            failed = replace(scenario, events=(Event(_WARM_UP * base.duration_s, False, ends),))
            return _scaled(failed, _NEAR_LIMIT / _loads(failed).max())
    raise InputError(f"{base.name}: every failure cuts this network. Leave that trial out.")


def _day(base: Scenario, seed: int) -> Scenario:
    scenario = replace(_matrix(base, seed), duration_s=_DAY * base.duration_s)
    demands = scenario.demands
    random = np.random.default_rng([seed, 3])
    phases = random.uniform(0, _PHASES, len(base.network.routers))[demands.sources]
    swell = 1 - _SWELL * np.cos(2 * np.pi * (np.arange(_MATRICES)[:, None] / _MATRICES + phases))
    rates_bps = demands.rates_bps * swell * random.lognormal(0, _NOISE, swell.shape)
    peak = max(_loads(replace(scenario, demands=demands.held_at(row))).max() for row in rates_bps)
    starts_s = np.arange(_MATRICES, dtype=np.float64) * scenario.duration_s / _MATRICES
    return replace(
        scenario, demands=demands.following(Series(starts_s, rates_bps * _NEAR_LIMIT / peak))
    )


def _loads(scenario: Scenario) -> Floats:
    """Return, by link, its utilisation under minmax at the scenario's end."""
    traffic = Commodities.of(scenario)
    splits, rates_bps, *_ = least_highest_utilization(traffic, {})
    return (
        traffic.arcs.loads(splits.flows(traffic.sources, rates_bps))
        / scenario.network.capacities_bps
    )


def _scaled(scenario: Scenario, factor: float) -> Scenario:
    return replace(scenario, demands=scenario.demands.scaled(factor))


TRIALS: dict[str, Callable[[Scenario, int], Scenario]] = {
    "pairs": _pairs,
    "matrix": _matrix,
    "surge": _surge,
    "failure": _failure,
    "day": _day,
}
