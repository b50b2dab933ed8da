"""Tunes the weights once, and routes by them."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hcte.control.controller import Report
from hcte.control.driver import with_report
from hcte.control.scheme import Family, Memory, Scheme
from hcte.control.table_controller import TableController
from hcte.jit import prepare
from hcte.model.arrays import Floats, Integers
from hcte.model.errors import InputError
from hcte.model.events import link_failures
from hcte.model.network import Network
from hcte.model.parameters.rivals import Tuning
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.routing.distances import index_destinations, matrix_by_destination
from hcte.routing.exits import Legs
from hcte.routing.goal import Goal
from hcte.routing.loads import Forecast
from hcte.routing.metrics import own_metrics
from hcte.schemes.weights.ecmp import scheme as ecmp
from hcte.schemes.weights.tuned.placing import Setting, problem_of, setting_of
from hcte.schemes.weights.tuned.robust import with_robust_metrics
from hcte.schemes.weights.tuned.weight_search import (
    DRAWS,
    congestion_cost,
    descend,
    usual_weights,
)

_MOST_EVALUATIONS = 50_000
_FEWEST_EVALUATIONS = 2_000
_DEFAULT_WORK = 2e9  # evaluations times destinations times links
_ROBUST_WORK = 3e8  # which a search for failures may spend on more evaluations, on a small network
_SLICE_WORK = 2e7  # between looks at the progress bar and Ctrl-C
_PATIENCE = 30  # evaluations a link without a gain, before the weights are shaken
# An unlimited demand has no rate to tune for, so these multiples of its untuned rate are tried.
_GROWTHS = (1.5, 3.0, 6.0)

_Choose = Callable[[Scenario, Progress | None], tuple[Integers, Report]]


class Tuned(ecmp.Even, TableController):
    defaults = Tuning

    def start(self) -> None:
        metrics, self._report = _weights(self.routers.scenario, self.plane.progress)
        self.routers.set_metrics(metrics)

    def report(self) -> Report:
        return self._report


def known_traffic(scenario: Scenario) -> Scenario:
    """Return the intact network with the demands that send at the end.

    Of a series of matrices it has only the first, as a planner cannot know those to come.
    """
    demands = scenario.demands
    rates_bps = demands.rates_from(0.0) if demands.series else demands.rates_at(scenario.duration_s)
    sending = demands.held_at(rates_bps).select(rates_bps > 0)
    return replace(scenario, demands=sending, events=(), engine=None)


def listed_weights(network: Network, weights: Integers) -> list[dict[str, Any]]:
    return [
        {"from": link.source, "to": link.target, "metric": weight}
        for link, weight in zip(network.links, weights.tolist(), strict=True)
    ]


def _weights(scenario: Scenario, progress: Progress | None) -> tuple[Integers, Report]:
    """Tune for the traffic that is known. Failures then meet these weights unchanged."""
    intact = known_traffic(scenario)
    started = time.perf_counter()
    weights = _choose_weights(intact, progress or (lambda done, total: None))
    tune_s = time.perf_counter() - started
    details = {"weights": listed_weights(intact.network, weights), "evaluations": _budget(intact)}
    note = "The weights are tuned for the first matrix, and then kept."
    return weights, Report(details, (note,) * bool(scenario.demands.series), {"tune_s": tune_s})


def solve(
    scenario: Scenario, progress: Progress | None, memory: Memory, choose: _Choose = _weights
) -> Result:
    """Solve ECMP on weights that are chosen once, and then remembered."""
    if "weights" not in memory:
        memory["weights"] = choose(scenario, progress)
    weights, report = memory["weights"]
    return with_report(ecmp.solve(scenario, weights), report)


def _budget(scenario: Scenario, *, is_robust: bool = False) -> int:
    if (evaluations := ECMP_TUNED.options(scenario).evaluations) is not None:
        return evaluations
    size = max(len(np.unique(scenario.demands.targets)) * len(scenario.network.links), 1)
    usual = np.clip(_DEFAULT_WORK / size, _FEWEST_EVALUATIONS, _MOST_EVALUATIONS)
    return int(np.clip(_ROBUST_WORK / size, usual, 3 * usual) if is_robust else usual)


def _choose_weights(scenario: Scenario, progress: Progress) -> Integers:
    network = scenario.network
    rates = scenario.demands.rates_bps
    own = own_metrics(network)
    budget = _budget(scenario)
    if not (len(rates) and len(own) and budget):
        return own
    tuning = ECMP_TUNED.options(scenario)
    if np.isinf(rates).any():
        _require_rates(tuning)
    elif tuning.fail == "links":
        goal = _goal_of_a_run(scenario, rates)
        return own_metrics(with_robust_metrics(scenario, goal, budget, progress, tuning.max_weight))
    else:
        return _search(scenario, rates, own, budget, lambda done: progress(done, budget))
    untuned = ecmp.solve(scenario).demands["throughput_bps"]
    candidates = [own]
    each = budget // len(_GROWTHS)
    for turn, growth in enumerate(_GROWTHS):
        guess = np.where(np.isinf(rates), growth * untuned, rates)
        report = lambda done, before=turn * each: progress(before + done, budget)  # noqa: E731
        candidates.append(_search(scenario, guess, own, each, report))
    return min(
        candidates,
        key=lambda weights: ecmp.solve(scenario, weights).summary["completion_time_s"] or 0,
    )


def _goal_of_a_run(scenario: Scenario, rates_bps: Floats) -> Goal:
    network = scenario.network
    failures = link_failures(network) if ECMP_TUNED.options(scenario).fail == "links" else []
    states = np.ones((len(failures) + 1, len(network.links)), np.bool_)
    for up, failure in zip(states[1:], failures, strict=True):
        up[failure.links(network)] = False
    forecast = Forecast(Legs(network, scenario.demands), rates_bps[None])
    return Goal(forecast, states, np.ones(len(states)), {})


def with_tuned_metrics(scenario: Scenario, goal: Goal, progress: Progress) -> Network:
    """Return the network with the best metrics found for a goal, or itself if none beat its own."""
    highest = ECMP_TUNED.options(scenario).stated("max_weight")
    return with_robust_metrics(scenario, goal, _budget(scenario, is_robust=True), progress, highest)


def tuned_beforehand(scenario: Scenario, progress: Progress | None) -> Scenario:
    """Return the scenario with its tuned metrics as the network's own, where that matters.

    Areas and the choice of exits follow only a network's own metrics.
    """
    network = scenario.network
    tuning = ECMP_TUNED.options(scenario)
    intact = known_traffic(scenario)
    is_needed = tuning.is_restrained or network.has_areas or network.exits
    if not (is_needed and len(intact.demands) and _budget(intact)):
        return scenario
    rates_bps = intact.demands.rates_bps
    if np.isinf(rates_bps).any():
        _require_rates(tuning)
        rates_bps = np.where(np.isinf(rates_bps), _even_share_bps(intact), rates_bps)
    goal = _goal_of_a_run(intact, rates_bps)
    report = progress or (lambda done, total: None)
    tuned = with_robust_metrics(
        intact, goal, _budget(intact, is_robust=True), report, tuning.max_weight
    )
    return replace(scenario, network=tuned).with_parameters({"tuning.evaluations": 0})


def _even_share_bps(scenario: Scenario) -> Floats:
    """Return a rate for each unlimited demand, so that together they would fill a usual link."""
    flows = scenario.demands.flows * np.isinf(scenario.demands.rates_bps)
    return np.asarray(np.median(scenario.network.capacities_bps) * flows / flows.sum())


def _require_rates(tuning: Tuning) -> None:
    if tuning.fail == "links":
        raise InputError("tuning.fail: tuning for failures needs a `rate` for every demand.")


def _search(
    scenario: Scenario, rates: Floats, own: Integers, budget: int, report: Callable[[int], None]
) -> Integers:
    """Return the cheapest weights found, which are the network's own if none beat them."""
    network = scenario.network
    highest = ECMP_TUNED.options(scenario).max_weight
    destinations, _ = index_destinations(network, scenario.demands)
    matrix = matrix_by_destination(network, scenario.demands, destinations, rates)
    problem = problem_of(network, destinations, matrix)
    random = np.random.default_rng(scenario.seed)

    def cost(setting: Setting) -> float:
        return congestion_cost(problem.capacities, setting.loads)

    trial = setting_of(problem, own)
    prepare(descend, "the weight search", problem, trial, trial, highest, matrix)
    best = own
    least = cost(trial)
    starts = usual_weights(own, network.capacities_bps, highest)
    now = min((setting_of(problem, weights) for weights in starts), key=cost)
    size = int(np.clip(_SLICE_WORK / now.flows.size, 1, len(own)))
    idle = 0
    for done in range(0, budget, size):
        before = cost(now)
        descend(problem, now, trial, highest, random.random((min(size, budget - done), DRAWS)))
        if cost(now) < least * (1 - 1e-9):
            best = now.weights.copy()
            least = cost(now)
        idle = 0 if cost(now) < before * (1 - 1e-6) else idle + size
        if idle > _PATIENCE * len(own):
            shake = random.integers(-2, 3, len(own)) * (random.random(len(own)) < 0.25)
            now = setting_of(problem, np.clip(now.weights + shake, 1, highest))
            idle = 0
        report(min(done + size, budget))
    return best


ECMP_TUNED: Scheme = Scheme(
    name="ecmp-tuned",
    summary="ECMP on link weights that a local search has tuned for the traffic",
    controller=Tuned,
    next_hops=ecmp.equal_cost,
    solve=solve,
    prefers_fluid=True,
    confinement=None,
    family=Family.WEIGHTS,
    color="#999933",
)
