"""Changes of metrics that take some traffic off a busy link.

Routing changes only where two paths cost the same. So a move goes to just that point, where the
router splits its traffic, or one step past it.
"""

from hcte.jit import inlined, outlined
from hcte.model.arrays import Floats, Integers
from hcte.routing.table import UNREACHABLE
from hcte.schemes.weights.tuned.knobs import Knobs
from hcte.schemes.weights.tuned.placing import Indices, Setting, WeightProblem, to_go

DRAWS = 9  # random numbers that one move uses
NO_LINK = -1
# The chances of looking one router further, and of a change that follows no plan.
_ONWARD = 0.45
_BLIND = 0.3


@outlined
def relieve(
    problem: WeightProblem,
    now: Setting,
    knobs: Knobs,
    row: int,
    busy: int,
    draw: Floats,
    metrics: Integers,
) -> None:
    """Turn a knob so that some traffic of one case and destination, a row, may leave a link."""
    if draw[0] < _BLIND:
        link = busy if draw[1] < 0.5 else int(draw[2] * len(metrics))
        steps = 1 + int(metrics[link] // knobs.step * draw[3] ** 2)
        _turn(knobs, metrics, link, steps if link == busy else -steps)
        return
    # The traffic can turn off at the busy link's own router, or at one before it.
    first = raised = busy
    chance = _ONWARD
    while draw[1] < chance:
        before = _carrying(problem.heads, problem.tails[first], now.flows[row], draw[2])
        first = first if before == NO_LINK else before
        raised = first if draw[3] < 0.5 else raised
        chance *= _ONWARD
    lowered, slack = _other_way(problem, now, row, first, draw[4])
    if lowered == NO_LINK:
        return
    steps = -(-slack // knobs.step) + (slack == 0 or draw[5] < 0.5)
    if draw[6] < 0.5:
        _turn(knobs, metrics, raised, steps)
        return
    chance = _ONWARD
    while draw[7] < chance:
        onward = _next_hop(problem, now, row, problem.heads[lowered], draw[8])
        lowered = lowered if onward == NO_LINK else onward
        chance *= _ONWARD
    _turn(knobs, metrics, lowered, -steps)


@inlined
def take_back(knobs: Knobs, metrics: Integers, draw: float) -> None:
    """Give one of the changed knobs today's metric again."""
    count = 0
    for link in range(len(metrics)):
        count += metrics[link] != knobs.today[link]
    left = int(draw * count)
    for link in range(len(metrics)):
        left -= metrics[link] != knobs.today[link]
        if left < 0:
            metrics[link] = knobs.today[link]
            metrics[knobs.twins[link]] = knobs.today[knobs.twins[link]]
            return


@inlined
def _turn(knobs: Knobs, metrics: Integers, link: int, steps: int) -> None:
    metric = metrics[link] + steps * knobs.step
    if knobs.is_free[link] and knobs.step <= 2 * metric and metric <= knobs.highest:
        metrics[link] = metrics[knobs.twins[link]] = metric


@inlined
def _carrying(heads: Indices, router: int, flows: Floats, draw: float) -> int:
    """Return a link into a router, drawn in proportion to its flow."""
    left = 0.0
    for link in range(len(flows)):
        left += flows[link] * (heads[link] == router)
    left *= draw
    for link in range(len(flows)):
        left -= flows[link] * (heads[link] == router)
        if left < 0:
            return link
    return NO_LINK


@inlined
def slack_of(problem: WeightProblem, now: Setting, row: int, link: int) -> int:
    """Return by how much the way over a link is longer than its router's shortest."""
    distance = now.distance[row]
    onward = to_go(problem, distance, problem.usable[row], link)
    if onward >= UNREACHABLE:
        return UNREACHABLE
    return int(now.weights[link] + onward - distance[problem.tails[link]])


@inlined
def _other_way(
    problem: WeightProblem, now: Setting, row: int, link: int, draw: float
) -> tuple[int, int]:
    """Return another link of the same router, and its slack. The shortest are the likeliest."""
    router = problem.tails[link]
    links = problem.outgoing[problem.first[router] : problem.first[router + 1]]
    found = (NO_LINK, -1)
    for _ in range(1 + int(draw**2 * (len(links) - 1))):
        following = (NO_LINK, UNREACHABLE)
        for other in links:
            slack = slack_of(problem, now, row, other)
            is_later = (slack, int(other)) > (found[1], found[0])
            if other != link and is_later and slack < following[1]:
                following = (int(other), slack)
        found = found if following[0] == NO_LINK else following
    return found


@inlined
def _next_hop(problem: WeightProblem, now: Setting, row: int, router: int, draw: float) -> int:
    links = problem.outgoing[problem.first[router] : problem.first[router + 1]]
    for position in range(len(links)):
        link = int(links[(position + int(draw * len(links))) % len(links)])
        if slack_of(problem, now, row, link) == 0:
            return link
    return NO_LINK
