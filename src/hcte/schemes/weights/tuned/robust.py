"""Metrics that are tuned for failures too, within an operator's rules and the IGP's areas.

Few cases decide the outcome, so each round anneals on those (Fortz and Thorup, "Robust optimization
of OSPF/IS-IS weights", 2003). Its best metrics are then rated in all cases, by the routing that
plans use, which may show further cases to mind.
"""

import math

import numpy as np

from hcte.jit import prepare
from hcte.model.arrays import Floats, Integers
from hcte.model.network import Network
from hcte.model.result import Progress
from hcte.model.scenario import Scenario
from hcte.routing.goal import Goal, Rating, best_of, rating_of
from hcte.routing.igp import equal_cost_routes
from hcte.routing.metrics import as_one_area, own_metrics
from hcte.schemes.weights.tuned.annealing import DRAWS, ExitTraffic, Stakes, Walk, anneal
from hcte.schemes.weights.tuned.knobs import Knobs, knobs_of, with_metrics, with_metrics_to_tune
from hcte.schemes.weights.tuned.placing import WeightProblem, in_areas, problem_of, setting_of
from hcte.schemes.weights.tuned.weight_search import usual_weights

_USUAL_ROUNDS = 40
_FEWEST_ROUNDS = 16
_MOST_MOVES = 5000  # of a round, which is deaf to Ctrl-C
# The heat falls from one part of the score to another, and then again from the best metrics so far.
# To trade one change for a better one, a search with a limited number must stay hotter.
_HOT = (0.03, 0.005)
_MILD = (0.01, 0.001)
# A link's worst case is minded if the link is this near to the highest, or to needing an upgrade.
_NEAR = 0.9
_REMEMBERED_CASES = 48
_MOST_ENTRIES = 10_000_000  # of cases times destinations times links. Each takes 17 bytes
# Where all metrics are set anew, they run up to about this, so that each has room either way.
_USUAL_RANGE = 80
_MOST_PRUNED = 100  # changes. Nobody makes more than this one by one
_PRUNINGS = 5  # each of which may find that a change was needed in a case not yet minded

Case = tuple[int, int]  # a state and a matrix


def with_robust_metrics(
    scenario: Scenario,
    goal: Goal,
    budget: int,
    progress: Progress,
    highest: int | None = None,
) -> Network:
    """Return the network with the best metrics found, or itself if none beat its own.

    With `highest`, and no rule against it, all metrics are set anew from 1 to that.
    """
    network = scenario.network
    tuning = scenario.parameters.tuning
    if not budget:
        return network
    today = rating_of(network, goal, own_metrics(network))
    start = with_metrics_to_tune(network)
    if tuning.is_restrained or network.has_areas:
        highest = None
    else:
        start = _best_start(start, goal, today, highest)
    search = _Search(start, goal, knobs_of(start, tuning, highest), scenario.seed)
    rounds = int(np.clip(budget // 1000, _FEWEST_ROUNDS, _USUAL_ROUNDS))
    rounds = max(rounds, budget // _MOST_MOVES) // 2
    second = _MILD if tuning.max_changes is None else _HOT
    heats = [*np.geomspace(*_HOT, rounds).tolist(), *np.geomspace(*second, rounds).tolist()]
    for turn, heat in enumerate(heats):
        if turn == rounds:
            search.start_again()
        if search.knobs.most and search.knobs.is_free.any() and search.best.harm > 0:
            search.anneal(heat, math.ceil(budget / len(heats)))
        progress(turn + 1, len(heats))
    return with_metrics(start, search.pruned()) if search.best.harm < today.harm else network


def _best_start(network: Network, goal: Goal, today: Rating, highest: int | None) -> Network:
    """Return the network with today's metrics, or with the best usual ones if they serve better."""
    own = own_metrics(network)
    usual = usual_weights(own, network.capacities_bps, highest or _USUAL_RANGE)
    best = best_of(*(rating_of(network, goal, weights) for weights in usual))
    has_room = np.median(own) >= _USUAL_RANGE / 8 and not highest
    return network if has_room and today.harm <= best.harm else as_one_area(network, best.weights)


class _Search:
    def __init__(self, network: Network, goal: Goal, knobs: Knobs, seed: int) -> None:
        self.network = network
        self.knobs = knobs
        self._goal = goal
        self._random = np.random.default_rng(seed)
        self._cases: list[Case] = []  # those that are minded, the latest to matter first
        self._metrics = self.knobs.today
        self._penalty = 0.0
        self.best = self._rated(self._metrics)

    def start_again(self) -> None:
        self._metrics = self.best.weights

    def anneal(self, heat: float, moves: int) -> None:
        problem, exits = self._problem(with_metrics(self.network, self._metrics))
        now = setting_of(problem, self._metrics)
        count = len(self._metrics)
        walk = Walk(
            trial=setting_of(problem, self._metrics),
            best=self._metrics.copy(),
            cases=np.arange(len(self._cases)),
            is_moved=np.zeros(len(now.flows), np.bool_),
            peaks=np.zeros((2, count)),
            pressures=np.zeros(count),
            held=np.zeros(len(self.network.routers)),
            shortest=np.zeros(count + 1, np.uint32),
            turned=np.zeros(count + 1, np.int64),
        )
        given = problem, now, walk, self.knobs, self._stakes(), exits, heat
        draws = self._random.random((moves, DRAWS))
        prepare(anneal, "the search for metrics", *given, self._penalty, draws)
        self._penalty = anneal(*given, self._penalty, draws)
        self._metrics = now.weights
        rating = self._rated(walk.best)
        if len(self.knobs.changed(walk.best)) <= self.knobs.most:
            self.best = best_of(self.best, rating)

    def pruned(self) -> Integers:
        """Return the best metrics, without the changes that gain nothing."""
        changed = self.knobs.changed(self.best.weights).tolist()
        for _ in range(_PRUNINGS if len(changed) <= _MOST_PRUNED else 0):
            metrics = self.best.weights
            for link in changed:
                without = self.knobs.reset(metrics, link)
                metrics = without if self._may_be_as_good(without) else metrics
            if metrics is self.best.weights or self._rated(metrics).harm <= self.best.harm:
                return metrics
        return self.best.weights

    def _may_be_as_good(self, metrics: Integers) -> bool:
        """Judge by the failures that are minded, which is far quicker than by all."""
        goal = self._goal.only(sorted({state for state, _ in self._cases}))
        network = with_metrics(self.network, metrics)
        return rating_of(network, goal, own_metrics(network)).harm <= self.best.harm

    def _rated(self, metrics: Integers) -> Rating:
        """Rate metrics in all cases, and mind those in which the busy links need the most."""
        network = with_metrics(self.network, metrics)
        rating = rating_of(network, self._goal, own_metrics(network))._replace(weights=metrics)
        states = rating.needed_bps.argmax(axis=0)
        loads = rating.needed_bps.max(axis=0) / network.capacities_bps
        near = _NEAR * (min(1, loads.max()) if self._goal.market else loads.max())
        busy = (-loads).argsort(kind="stable")[: np.count_nonzero(loads >= near)]
        matrices = rating.matrices[states[busy], busy]
        found = list(dict.fromkeys(zip(states[busy].tolist(), matrices.tolist(), strict=True)))
        entries = len(self._goal.forecast.legs.destinations) * len(metrics)
        most = min(max(_REMEMBERED_CASES, len(found)), _MOST_ENTRIES // entries + 1)
        self._cases = list(dict.fromkeys(found + self._cases))[:most]
        return rating

    def _problem(self, network: Network) -> tuple[WeightProblem, ExitTraffic]:
        """Return the cases that are minded, with the traffic where these metrics send it."""
        forecast = self._goal.forecast
        legs = forecast.legs
        members = ([network.number(name) for name in each.members] for each in network.exits)
        is_member = np.array([np.isin(legs.destinations, own) for own in members], np.bool_)
        is_member = is_member.reshape(len(network.exits), len(legs.destinations))
        sent_bps = np.zeros((2, len(self._cases), len(legs.destinations), len(network.routers)))
        seeking_bps = np.zeros((len(self._cases), len(network.exits), len(network.routers)))
        seeks = legs.seeks_nearest & ~legs.is_local
        for number, (state, matrix) in enumerate(self._cases):
            shares = self._shares(network, state)
            for kept, parts in zip(sent_bps, (shares, shares * ~seeks), strict=True):
                kept[number] = forecast.traffic(parts, slice(matrix, matrix + 1)).sent_bps[:, :, 0]
            rates_bps = (forecast.matrices[matrix, legs.of_demand] * shares)[seeks]
            places = legs.target_exits[seeks], legs.sources[seeks]
            np.add.at(seeking_bps[number], places, rates_bps)
        states = self._goal.states[[state for state, _ in self._cases]]
        problem = problem_of(network, legs.destinations, sent_bps[0], states)
        if network.has_areas or network.is_restricted:
            problem = in_areas(problem, network, states)
        fixed_bps = sent_bps[1].reshape(problem.matrix.shape)
        return problem, ExitTraffic(fixed_bps, seeking_bps, is_member, is_member.sum(axis=0) > 0)

    def _shares(self, network: Network, state: int) -> Floats:
        legs = self._goal.forecast.legs
        up = self._goal.states[state]
        if not network.exits:
            return legs.shares(up)
        routes = equal_cost_routes(network, own_metrics(network), up, legs.destinations)
        return legs.shares(up, routes.distance)

    def _stakes(self) -> Stakes:
        network = self.network
        market = self._goal.market
        capacities_bps = network.capacities_bps
        idle_bps, full_bps = (
            np.array([self._goal.needed_bps(network, state, loads_bps) for state, _ in self._cases])
            for loads_bps in (0 * capacities_bps, capacities_bps)
        )
        factors = (full_bps - idle_bps) / capacities_bps
        reverses = np.where(network.paired, network.reverses, np.arange(len(capacities_bps)))
        if market is None:
            # As parts of the best metrics' worst load, high powers of them stay within range.
            factors /= capacities_bps * (self.best.needed_bps / capacities_bps).max()
            return Stakes(
                factors.ravel(), idle_bps.ravel(), capacities_bps, np.zeros(0), reverses, 0.0
            )
        prices = market.installed_bps, market.costs, reverses, float(market.module_bps or 0)
        return Stakes(factors.ravel(), idle_bps.ravel(), *prices)
