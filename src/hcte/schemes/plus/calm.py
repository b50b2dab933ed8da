"""A router that has found nothing to move stops looking for a few steps.

That is most routers, most of the time. A calm router only passes on what its next hops advertise,
so its other neighbours cost it no work. It looks again at once if its paths become congested.
"""

import math

from hcte.control.tables import WHOLE
from hcte.jit import inlined
from hcte.schemes.plus.law import path_price
from hcte.schemes.plus.ranks import is_feasible
from hcte.schemes.plus.records import Action, Mode, Route, RouteState, Settings


@inlined
def calm_down(route: Route, now_s: float, settings: Settings) -> None:
    """Decide, after a full step, whether the next ones are calm. Note the hops in use if so."""
    own = route.own
    own.calm_steps = 0
    if own.mode != Mode.BALANCING or own.action != Action.KEPT:
        return
    first = len(route.hops)
    end = 0
    for n in range(len(route.hops)):
        if route.hops[n].share > 0:
            first = min(first, n)
            end = n + 1
        elif now_s < route.peers[n].drained_s:
            return  # the rank must stay below this hop's, too
    if end > 0:
        own.first_used = first
        own.end_used = end
        own.calm_steps = settings.timing.answer_steps


@inlined
def may_stay_calm(own: RouteState) -> bool:
    """Return whether calm steps are left. Before a mode runs out, all neighbours must be heard."""
    return own.calm_steps > 0 and own.mode == Mode.BALANCING and own.steps_left > 1


@inlined
def is_undisturbed(in_use: Route, settings: Settings) -> bool:
    """Return whether the same hops still take all traffic, and no link is over its target."""
    sound_share = 0
    for n in range(len(in_use.hops)):
        peer = in_use.peers[n]
        is_sound = peer.path_metric < math.inf and is_feasible(in_use.own, peer)
        if is_sound and path_price(in_use, n, settings) <= settings.target_price:
            sound_share += in_use.hops[n].share
    return sound_share == WHOLE and not in_use.own.has_news
