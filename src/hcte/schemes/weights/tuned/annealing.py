"""Simulated annealing over metrics, on the few cases that decide the outcome.

A row is one destination in one case. A move routes only the rows that it can change, and is given
up at the first case that shows it to be worse.
"""

from typing import NamedTuple

import numpy as np

from hcte.compiling.references import by_reference
from hcte.jit import inlined, kernel, outlined
from hcte.model.arrays import Flags, Floats, Integers
from hcte.routing.table import UNREACHABLE
from hcte.schemes.weights.tuned import moves
from hcte.schemes.weights.tuned.knobs import Knobs
from hcte.schemes.weights.tuned.moves import relieve, slack_of, take_back
from hcte.schemes.weights.tuned.placing import (
    Indices,
    Setting,
    WeightProblem,
    copy,
    mend_distances,
    place_traffic,
)

DRAWS = 5 + moves.DRAWS
# The highest utilisation is flat under most moves. This norm also sees the links just below it.
_NORM = 16
_TAKING_BACK = 0.06  # the share of the moves
# With more changes than are allowed, each costs a penalty. It rises by this part with every move,
# and falls while there are not too many. So a better change can come before a worse one goes.
_PENALTY_STEP = 0.002
# A move is given up if the cases so far are worse by this part of the score, beyond what is taken.
_DOUBT = 0.01
_LEAST_GAIN = 1e-3


class Stakes(NamedTuple):
    """A link needs a capacity of its load times a factor, plus an offset."""

    factors: Floats  # by case and link, in one row
    offsets: Floats
    # By link. Without costs, the highest need is to be lowered.
    installed: Floats
    costs: Floats
    reverses: Integers
    module: float  # zero for any amounts


class ExitTraffic(NamedTuple):
    fixed: Floats  # by row and router: the traffic that does not seek the nearest member
    seeking: Floats  # by case, exit and router: that which does
    is_member: Flags  # by exit and destination
    is_any_member: Flags  # by destination


class Walk(NamedTuple):
    """The search's own state, and its scratch space."""

    trial: Setting
    best: Integers  # the metrics of least harm that keep the rules
    cases: Integers  # in the order in which they are tried
    is_moved: Flags  # by row
    peaks: Floats  # the trial's, and the present ones over the same cases. By link
    pressures: Floats  # by link, summed up
    held: Floats
    shortest: Indices
    turned: Integers


@kernel(allocates=False)
def anneal(
    problem: WeightProblem,
    now: Setting,
    walk: Walk,
    knobs: Knobs,
    stakes: Stakes,
    exits: ExitTraffic,
    heat: float,
    penalty: float,
    draws: Floats,
) -> float:
    """Try a move for each row of random numbers, and return the penalty as it is then.

    The heat and the penalty are parts of the score.
    """
    problem = by_reference(problem)
    now = by_reference(now)
    walk = by_reference(walk)
    knobs = by_reference(knobs)
    stakes = by_reference(stakes)
    exits = by_reference(exits)
    metrics = walk.trial.weights
    score = _weigh(now, walk, stakes)
    excess = _excess(knobs, now.weights)
    least = np.inf if excess else _harm(stakes, walk.peaks[0])
    copy(now.weights, walk.best)
    for draw in draws:
        penalty = min(max(penalty * (1 + (_PENALTY_STEP if excess else -_PENALTY_STEP)), heat), 1.0)
        copy(now.weights, metrics)
        takes_back = draw[0] < _TAKING_BACK
        if takes_back:
            take_back(knobs, metrics, draw[1])
        else:
            _move(problem, now, walk, knobs, stakes, draw)
        allowed = -heat * np.log(1 - draw[4]) - penalty * (_excess(knobs, metrics) - excess)
        bound = score * np.exp(allowed)
        if _passes(problem, now, walk, stakes, exits, score, bound, not takes_back):
            _commit(now, walk)
            score = _weigh(now, walk, stakes)
            excess = _excess(knobs, now.weights)
            if not excess and _harm(stakes, walk.peaks[0]) < least:
                least = _harm(stakes, walk.peaks[0])
                copy(now.weights, walk.best)
    return penalty


@inlined
def _excess(knobs: Knobs, metrics: Integers) -> int:
    count = 0
    for link in range(len(metrics)):
        twin = knobs.twins[link]
        is_turned = metrics[link] != knobs.today[link] or metrics[twin] != knobs.today[twin]
        count += is_turned and link <= twin
    return max(count - knobs.most, 0)


@inlined
def _move(
    problem: WeightProblem, now: Setting, walk: Walk, knobs: Knobs, stakes: Stakes, draw: Floats
) -> None:
    """Draw a busy link, and a destination on it in its worst case. That case is tried first."""
    count = len(walk.pressures)
    busy = 0
    while busy < count - 1 and walk.pressures[busy] <= draw[1] * walk.pressures[-1]:
        busy += 1
    worst = 0
    for position in range(len(walk.cases)):
        need = _need(stakes, now.loads, walk.cases[position] * count + busy)
        worst = (
            position if need > _need(stakes, now.loads, walk.cases[worst] * count + busy) else worst
        )
    _to_front(walk.cases, worst)
    rows = len(now.flows) // len(walk.cases)
    row = walk.cases[0] * rows
    left = draw[2] * now.loads[walk.cases[0] * count + busy] - now.flows[row, busy]
    while left > 0 and (row + 1) % rows:
        row += 1
        left -= now.flows[row, busy]
    relieve(problem, now, knobs, row, busy, draw[5:], walk.trial.weights)


@outlined
def _passes(
    problem: WeightProblem,
    now: Setting,
    walk: Walk,
    stakes: Stakes,
    exits: ExitTraffic,
    score: float,
    bound: float,
    must_gain: bool,
) -> bool:
    """Route the trial's metrics case by case, and return whether their score keeps the bound.

    A move that `must_gain` does so in the first case. Most others would only use up a change.
    """
    turned = 0
    for link in range(len(now.weights)):
        walk.turned[turned] = link
        turned += walk.trial.weights[link] != now.weights[link]
        walk.peaks[0, link] = walk.peaks[1, link] = 0
    if not turned:
        return False
    for position in range(len(walk.cases)):
        case = walk.cases[position]
        _route_case(problem, now, walk, exits, case, walk.turned[:turned])
        _raise_peaks(stakes, walk.trial.loads, case, walk.peaks[0])
        _raise_peaks(stakes, now.loads, case, walk.peaks[1])
        so_far = _score(stakes, walk.peaks[0])
        rise = so_far - _score(stakes, walk.peaks[1])
        if must_gain and position == 0 and rise > -_LEAST_GAIN * score:
            return False
        if so_far > bound or rise > max(bound - score, 0) + _DOUBT * score:
            _to_front(walk.cases, position)
            return False
    return True


@inlined
def _route_case(
    problem: WeightProblem,
    now: Setting,
    walk: Walk,
    exits: ExitTraffic,
    case: int,
    turned: Integers,
) -> None:
    trial = walk.trial
    count = len(now.weights)
    rows = len(exits.is_any_member)
    first = case * rows
    moves_exits = False
    for row in range(first, first + rows):
        walk.is_moved[row] = False
        for link in turned:
            lowered = max(now.weights[link] - trial.weights[link], 0)
            walk.is_moved[row] |= slack_of(problem, now, row, link) <= lowered
        moves_exits |= walk.is_moved[row] and exits.is_any_member[row - first]
    for row in range(first, first + rows):
        walk.is_moved[row] |= moves_exits and exits.is_any_member[row - first]
        if walk.is_moved[row]:
            _mend(problem, now, trial, row, turned)
    if moves_exits:
        _choose_exits(problem, trial, exits, case)
    loads = trial.loads[case * count : (case + 1) * count]
    copy(now.loads[case * count : (case + 1) * count], loads)
    for row in range(first, first + rows):
        if walk.is_moved[row]:
            place_traffic(problem, trial, row, walk.held, walk.shortest)
            for link in range(count):
                loads[link] += trial.flows[row, link] - now.flows[row, link]


@inlined
def _mend(problem: WeightProblem, now: Setting, trial: Setting, row: int, turned: Integers) -> None:
    distance = now.distance[row]
    nearest = problem.tails[turned[0]]
    for link in turned:
        router = problem.tails[link]
        nearest = router if (distance[router], router) < (distance[nearest], nearest) else nearest
    copy(distance, trial.distance[row])
    copy(now.order[row], trial.order[row])
    mend_distances(problem, trial, row, nearest)


@inlined
def _choose_exits(problem: WeightProblem, trial: Setting, exits: ExitTraffic, case: int) -> None:
    """Send the traffic that seeks an exit to its nearest members."""
    rows = len(exits.is_any_member)
    first = case * rows
    for row in range(first, first + rows):
        if exits.is_any_member[row - first]:
            copy(exits.fixed[row], problem.matrix[row])
    distance = trial.distance[first : first + rows]
    matrix = problem.matrix[first : first + rows]
    for number in range(len(exits.is_member)):
        seeking = exits.seeking[case, number]
        for router in range(len(seeking)):
            if seeking[router] > 0:
                _send_to_nearest(distance, exits.is_member[number], router, seeking[router], matrix)


@inlined
def _send_to_nearest(
    distance: Integers, is_member: Flags, router: int, rate: float, matrix: Floats
) -> None:
    least = UNREACHABLE
    for place in range(len(is_member)):
        least = min(least, distance[place, router]) if is_member[place] else least
    ties = 0
    for place in range(len(is_member)):
        ties += is_member[place] and distance[place, router] == least
    for place in range(len(is_member)):
        if is_member[place] and distance[place, router] == least:
            matrix[place, router] += rate / ties


@inlined
def _commit(now: Setting, walk: Walk) -> None:
    trial = walk.trial
    copy(trial.weights, now.weights)
    copy(trial.loads, now.loads)
    for row in range(len(walk.is_moved)):
        if walk.is_moved[row]:
            copy(trial.distance[row], now.distance[row])
            copy(trial.order[row], now.order[row])
            copy(trial.flows[row], now.flows[row])


@outlined
def _weigh(now: Setting, walk: Walk, stakes: Stakes) -> float:
    """Return the present score. Find the peaks, and how much each link is worth relieving."""
    peaks = walk.peaks[0]
    for link in range(len(peaks)):
        peaks[link] = 0
    for case in walk.cases:
        _raise_peaks(stakes, now.loads, case, peaks)
    total = 0.0
    for link in range(len(peaks)):
        if len(stakes.costs):
            total += np.sqrt(stakes.costs[link] * max(peaks[link] - stakes.installed[link], 0))
        else:
            total += peaks[link] ** _NORM
        walk.pressures[link] = total
    return _score(stakes, peaks)


@inlined
def _need(stakes: Stakes, loads: Floats, place: int) -> float:
    return float(loads[place] * stakes.factors[place] + stakes.offsets[place])


@inlined
def _raise_peaks(stakes: Stakes, loads: Floats, case: int, peaks: Floats) -> None:
    for link in range(len(peaks)):
        peaks[link] = max(peaks[link], _need(stakes, loads, case * len(peaks) + link))


@outlined
def _score(stakes: Stakes, peaks: Floats) -> float:
    """Return a smooth stand-in for the harm. It never falls when a need rises."""
    if len(stakes.costs):
        unrounded = _cost(stakes, peaks, 0.0)
        return (unrounded + _cost(stakes, peaks, stakes.module)) / 2 if stakes.module else unrounded
    total = 0.0
    for peak in peaks:
        total += peak**_NORM
    return float(total ** (1 / _NORM))


@inlined
def _harm(stakes: Stakes, peaks: Floats) -> float:
    if len(stakes.costs):
        return _cost(stakes, peaks, stakes.module)
    highest = 0.0
    for peak in peaks:
        highest = max(highest, peak)
    return highest


@outlined
def _cost(stakes: Stakes, peaks: Floats, module: float) -> float:
    total = 0.0
    for link in range(len(peaks)):
        back = stakes.reverses[link]
        lacking = max(peaks[link] - stakes.installed[link], peaks[back] - stakes.installed[back])
        if lacking > 0:
            total += stakes.costs[link] * (
                np.ceil(lacking / module - 1e-9) * module if module else lacking
            )
    return total


@inlined
def _to_front(cases: Integers, position: int) -> None:
    case = cases[position]
    for later in range(position, 0, -1):
        cases[later] = cases[later - 1]
    cases[0] = case
