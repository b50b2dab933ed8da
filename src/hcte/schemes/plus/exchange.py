"""How adverts get from a router to its neighbours.

Where the runtime has mailboxes, it carries them. Without any, all routers run in lockstep and
nothing is lost. A router then pins one advert to the board, where its neighbours read it.
"""

from hcte.control.messages import Messages
from hcte.control.tables import Tables
from hcte.jit import inlined
from hcte.schemes.plus import modes, rules
from hcte.schemes.plus.records import Memory, Route, Settings


@inlined
def advertise(
    tables: Tables, memory: Memory, messages: Messages, destination: int, router: int
) -> None:
    """Send a router's advert to all its neighbours, if it has news."""
    own = memory.own[destination, router]
    advert = memory.board.adverts[destination, router]
    memory.board.is_new[destination, router] = own.has_news
    if not own.has_news:
        advert.heat = 0  # so that an old advert renews no mode
        return
    own.has_news = False
    rules.write_advert(advert, own)
    has_mailboxes = len(messages.posted) > 0
    if own.is_behind and not has_mailboxes:
        return  # it uses the same neighbours as before
    for port in range(tables.first_port[router], tables.first_port[router + 1]):
        advert.uses_you = tables.hops[destination, port].share > 0
        memory.board.uses[destination, port] = advert.uses_you
        if has_mailboxes:
            messages.outbox[destination, port] = advert
            messages.posted[destination, port] = True


@inlined
def hear_all(
    route: Route, memory: Memory, messages: Messages, destination: int, settings: Settings
) -> None:
    """Take every neighbour's advert that is new, or that the router passed over while calm."""
    board = memory.board
    for n in range(len(route.ports)):
        port = route.ports[n]
        if len(messages.arrived):
            if messages.arrived[destination, port.back]:
                messages.arrived[destination, port.back] = False
                advert = messages.inbox[destination, port.back]
                rules.receive(route.own, route.peers[n], advert, settings)
        elif route.meters[n].hears and (
            route.own.is_behind or board.is_new[destination, port.neighbor]
        ):
            advert = board.adverts[destination, port.neighbor]
            advert.uses_you = board.uses[destination, port.back]
            rules.receive(route.own, route.peers[n], advert, settings)
    route.own.is_behind = False


@inlined
def hear_mode(
    route: Route, memory: Memory, messages: Messages, destination: int, settings: Settings
) -> None:
    """Take the highest mode among the neighbours. Mail cannot be left, so take all of that."""
    if len(messages.arrived):
        hear_all(route, memory, messages, destination, settings)
        return
    adverts = memory.board.adverts[destination]
    heat = 0
    for n in range(len(route.ports)):
        heat = max(heat, adverts[route.ports[n].neighbor].heat * route.meters[n].hears)
    modes.receive_heat(route.own, heat, settings.timing)
    route.own.is_behind = True


@inlined
def hear_next_hops(in_use: Route, memory: Memory, destination: int, settings: Settings) -> None:
    """Take the adverts of the next hops alone, if the others have been left on the board."""
    for n in range(len(in_use.hops)):
        if in_use.own.is_behind and in_use.hops[n].share > 0 and in_use.meters[n].hears:
            advert = memory.board.adverts[destination, in_use.ports[n].neighbor]
            rules.receive(in_use.own, in_use.peers[n], advert, settings)
