"""The modes of hcte-plus, its seqno requests, and how an advert carries both.

A mode lasts for some steps, unless its cause renews it:

1. A router enters BALANCING when a link that it sends on is congested. It renews that mode while
   the link stays so, or while the IGP's path has no room for the traffic that it has diverted.
2. A router enters RETURNING when BALANCING runs out, or when links or routes change. It renews that
   mode until it has the resting shares.
3. A router enters RESTING when RETURNING runs out.
4. A router that hears of a higher mode, or of more steps left in its own, takes that over. Each
   step uses one up, so a mode spreads as many hops as it has steps, and cannot sustain itself.

A router that has lost its route, or cannot return to the IGP's, floods a seqno request, as in Babel
(RFC 8966). The destination answers with a new sequence number, which makes more hops feasible.
"""

from hcte.jit import inlined
from hcte.schemes.plus.records import Mode, RouteState, Timing

# Version 1 of the wire format has one field, `heat`, for all this. It counts the steps left in
# RETURNING, above those the steps left in BALANCING, and above those it numbers the requests.
MOST_RETURNING_STEPS = 40
MOST_BALANCING_STEPS = 80
_HIGHEST_MODE_HEAT = MOST_RETURNING_STEPS + MOST_BALANCING_STEPS
# A request is repeated for this many steps. The first agents lowered its heat by one in each of
# them, so the heats of two requests lie this far apart.
_REQUEST_STEPS = 4
_MOST_REQUESTS = (2**16 - 1 - _HIGHEST_MODE_HEAT) // _REQUEST_STEPS


@inlined
def enter(own: RouteState, mode: int, steps: int) -> None:
    """Enter or renew a mode, unless the router is in a higher one or has more steps left."""
    if mode > own.mode or (mode == own.mode and steps > own.steps_left):
        own.mode = mode
        own.steps_left = steps


@inlined
def wake(own: RouteState, timing: Timing) -> None:
    """Leave RESTING, or put off the return to it."""
    enter(own, Mode.RETURNING, timing.returning_steps)


@inlined
def count_step(own: RouteState, timing: Timing) -> None:
    """Use up one step of the mode and of the latest request."""
    own.has_news = False
    own.must_forward_request = False
    if own.steps_left > 1:
        own.steps_left -= 1
    elif own.mode == Mode.BALANCING:
        own.mode = Mode.RETURNING
        own.steps_left = timing.returning_steps
    else:
        own.mode = Mode.RESTING
        own.steps_left = 0
    if own.request > 0:
        own.request_age += 1
        # A request is remembered for long, or a late echo of it would pass for a new one.
        if own.request_age > MOST_RETURNING_STEPS:
            own.request = 0


@inlined
def request_seqno(own: RouteState, timing: Timing) -> None:
    _note_request(own, min(own.request + 1, _MOST_REQUESTS), timing)


@inlined
def is_request_pending(own: RouteState) -> bool:
    """Whether a request is so recent that new ranks are passed on without waiting for a step."""
    return own.request > 0 and own.request_age < _REQUEST_STEPS


@inlined
def encode_heat(own: RouteState) -> int:
    if is_request_pending(own):
        return _HIGHEST_MODE_HEAT + own.request * _REQUEST_STEPS
    return own.steps_left + (MOST_RETURNING_STEPS if own.mode == Mode.BALANCING else 0)


@inlined
def receive_heat(own: RouteState, heat: int, timing: Timing) -> None:
    """Take over a neighbour's mode, or its request if that is new."""
    request = (heat - _HIGHEST_MODE_HEAT + _REQUEST_STEPS // 2) // _REQUEST_STEPS
    if request > own.request:
        _note_request(own, min(request, _MOST_REQUESTS), timing)
    elif 0 < heat <= MOST_RETURNING_STEPS:
        enter(own, Mode.RETURNING, heat)
    elif MOST_RETURNING_STEPS < heat <= _HIGHEST_MODE_HEAT:
        enter(own, Mode.BALANCING, heat - MOST_RETURNING_STEPS)


@inlined
def _note_request(own: RouteState, request: int, timing: Timing) -> None:
    own.request = request
    own.request_age = 0
    own.must_forward_request = True
    wake(own, timing)
