"""The compiled loops that give every entry its turn."""

from hcte.compiling.parts import items_of
from hcte.compiling.prefetch import prefetch
from hcte.compiling.references import by_reference
from hcte.control.messages import Messages
from hcte.control.plane import Scope
from hcte.control.tables import Tables
from hcte.jit import inlined, inlined_view, kernel
from hcte.model.arrays import Integers
from hcte.schemes.plus import calm, modes, rules
from hcte.schemes.plus.exchange import advertise, hear_all, hear_mode, hear_next_hops
from hcte.schemes.plus.records import Memory, Mode, Route, Settings


@kernel(allocates=False)
def step_all(
    tables: Tables,
    memory: Memory,
    messages: Messages,
    now_s: float,
    settings: Settings,
    routers: Integers,
    first_destination: int,
    end_destination: int,
) -> None:
    """Let every entry step, and then advertise.

    In a hurry, routers step outward from the destination, and each is heard at once.
    """
    tables = by_reference(tables)
    memory = by_reference(memory)
    messages = by_reference(messages)
    settings = by_reference(settings)
    for destination in range(first_destination, end_destination):
        for place in range(len(routers)):
            router = memory.outward[destination, place] if settings.hurries else routers[place]
            route = by_reference(_route(tables, memory, destination, router))
            _fetch_ahead(tables, memory, destination + 1, router)
            is_calm = calm.may_stay_calm(route.own)
            if is_calm:
                hear_mode(route, memory, messages, destination, settings)
                first = route.own.first_used
                end = route.own.end_used
                # Most have one next hop. If the compiler knows that, it makes no loops.
                if end == first + 1:
                    in_use = by_reference(_part_of(route, first, 1))
                    is_calm = _steps_calmly(in_use, memory, destination, now_s, settings)
                else:
                    in_use = by_reference(_part_of(route, first, end - first))
                    is_calm = _steps_calmly(in_use, memory, destination, now_s, settings)
            if not is_calm:
                hear_all(route, memory, messages, destination, settings)
                if router == tables.destinations[destination]:
                    rules.step_at_destination(route, settings)
                else:
                    rules.step(route, now_s, settings)
            route.own.has_news = route.own.mode != Mode.RESTING
            if settings.hurries:
                advertise(tables, memory, messages, destination, router)
        for router in routers[: 0 if settings.hurries else len(routers)]:
            advertise(tables, memory, messages, destination, router)


@kernel(allocates=False)
def react_all(
    tables: Tables,
    memory: Memory,
    messages: Messages,
    now_s: float,
    settings: Settings,
    routers: Integers,
    first_destination: int,
    end_destination: int,
) -> None:
    tables = by_reference(tables)
    memory = by_reference(memory)
    messages = by_reference(messages)
    settings = by_reference(settings)
    for destination in range(first_destination, end_destination):
        for router in routers:
            route = by_reference(_route(tables, memory, destination, router))
            hear_all(route, memory, messages, destination, settings)
            if route.own.has_news:
                is_destination = router == tables.destinations[destination]
                route.own.has_news = rules.react(route, is_destination, now_s, settings)
        for router in routers:
            advertise(tables, memory, messages, destination, router)


@kernel(allocates=False)
def repair_all(
    tables: Tables,
    memory: Memory,
    messages: Messages,
    now_s: float,
    settings: Settings,
    scope: Scope,
) -> None:
    tables = by_reference(tables)
    memory = by_reference(memory)
    messages = by_reference(messages)
    settings = by_reference(settings)
    for destination in range(scope.first_destination, scope.end_destination):
        for router in scope.routers:
            route = by_reference(_route(tables, memory, destination, router))
            hear_all(route, memory, messages, destination, settings)
            modes.wake(route.own, settings.timing)
            if router != tables.destinations[destination]:
                rules.links_changed(route, now_s, settings)


def route_of(tables: Tables, memory: Memory, destination: int, router: int) -> Route:
    first = tables.first_port[router]
    count = tables.first_port[router + 1] - first
    return Route(
        tables.entries[destination, router],
        memory.own[destination, router],
        items_of(tables.hops[destination], first, count),
        items_of(tables.ports, first, count),
        items_of(memory.peers[destination], first, count),
        items_of(memory.meters, first, count),
    )


_route = inlined_view(route_of)


@inlined
def _fetch_ahead(tables: Tables, memory: Memory, destination: int, router: int) -> None:
    """Ask for the records that an entry reads out of order, a whole destination before its turn."""
    if destination < len(tables.destinations):
        prefetch(memory.board.adverts[destination], router)
        port = tables.first_port[router] + memory.own[destination, router].first_used
        prefetch(memory.peers[destination], port)


@inlined
def _steps_calmly(
    in_use: Route,
    memory: Memory,
    destination: int,
    now_s: float,
    settings: Settings,
) -> bool:
    hear_next_hops(in_use, memory, destination, settings)
    is_calm = calm.is_undisturbed(in_use, settings)
    if is_calm:
        rules.calm_step(in_use, now_s, settings)
    return is_calm


@inlined_view
def _part_of(route: Route, first: int, count: int) -> Route:
    return Route(
        route.entry,
        route.own,
        items_of(route.hops, first, count),
        items_of(route.ports, first, count),
        items_of(route.peers, first, count),
        items_of(route.meters, first, count),
    )
