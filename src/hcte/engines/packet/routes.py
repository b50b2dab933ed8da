"""Picking a data packet's next hop, by the current splits or by its tunnel."""

from hcte.control.forwarding import is_usable, primary, usable_share
from hcte.control.tables import NO_PORT, NOBODY, Entry, NextHop, Port, Tables, hops_of, ports_of
from hcte.engines.packet.records import (
    CHOOSE,
    DEAD_END,
    DELIVER,
    PER_FLOWLET,
    PER_PACKET,
    CachedRoute,
    Pending,
    World,
    wide,
)
from hcte.jit import inlined, wrapped
from hcte.records import Records

# Steps of the golden ratio spread any share evenly over a stream of packets, where a random
# choice would add bursts that no real scheduler has.
_GOLDEN_STEP = 0x9E3779B9
_UNIT = 2**32
_DIGEST_FACTOR = 65599  # a prime above any channel's number


@inlined
def look_up(route: CachedRoute) -> int:
    """Return the outgoing channel, or one of DELIVER, DEAD_END and CHOOSE."""
    route.packets += 1
    if route.threshold == _UNIT:
        return wide(route.first)
    route.phase = (route.phase + _GOLDEN_STEP) & (_UNIT - 1)
    first = wide(route.first)
    second = wide(route.second)
    return first if route.phase < route.threshold else second


@inlined
def refresh_changed(world: World) -> None:
    entries = world.tables.entries
    for destination in range(entries.shape[0]):
        for router in range(entries.shape[1]):
            if entries[destination, router].changed:
                _refresh(world, destination, router)


@inlined
def _refresh(world: World, destination: int, router: int) -> None:
    """Bring one entry's routes in line with its shares."""
    tables = world.tables
    here = world.routers[router]
    entry = tables.entries[destination, router]
    hops = hops_of(tables, destination, router)
    ports = ports_of(tables, router)
    entry.changed = False
    for channel in range(wide(here.own_channel), wide(here.end_channel)):
        route = world.routes[destination, channel]
        previous = wide(world.channels[channel].source)
        largest = primary(hops, ports, previous)
        route.threshold = _UNIT
        if router == tables.destinations[destination]:
            route.first = DELIVER
        elif previous == NOBODY and entry.first_tunnel < entry.end_tunnel:
            route.second = CHOOSE
            route.threshold = 0
        elif largest == NO_PORT:
            route.first = DEAD_END
        elif world.constants.least_pending:
            route.first = CHOOSE
        else:
            _cache_split(world, route, destination, router, previous, largest)


@inlined
def _cache_split(
    world: World, route: CachedRoute, destination: int, router: int, previous: int, largest: int
) -> None:
    """Write an entry's split into the route for one previous hop.

    The largest share, and a second if there is no third, need no more than a comparison.
    """
    hops = hops_of(world.tables, destination, router)
    ports = ports_of(world.tables, router)
    first_port = world.tables.first_port[router]
    route.first = world.channel_of_port[first_port + largest]
    others = 0
    for n in range(len(hops)):
        if n != largest and hops[n].share > 0 and is_usable(hops[n], ports[n], previous):
            route.second = world.channel_of_port[first_port + n]
            others += 1
    if others == 0:
        return
    if world.constants.splitting != PER_PACKET:
        route.first = CHOOSE
        return
    route.threshold = wide(hops[largest].share) * _UNIT // usable_share(hops, ports, previous)
    if others > 1:
        route.second = CHOOSE


@inlined
def choose(world: World, number: int, arrived_by: int, now_ps: int) -> int:
    """Return the outgoing channel, DELIVER or DEAD_END, where the route does not give it."""
    tables = world.tables
    packet = world.packets[number]
    destination = wide(packet.destination)
    router = wide(world.channels[arrived_by].target)
    previous = wide(world.channels[arrived_by].source)
    route = world.routes[destination, arrived_by]
    if destination == len(tables.destinations) or route.threshold == 0:
        return _by_tunnel(world, number, router, route)
    hops = hops_of(tables, destination, router)
    ports = ports_of(tables, router)
    first_port = tables.first_port[router]
    if world.constants.least_pending:
        chosen = _least_pending(world.pending[destination, first_port:], hops, ports, previous)
    elif world.constants.splitting == PER_PACKET:
        point = (route.phase - route.threshold) / (_UNIT - route.threshold)
        chosen = _by_share(
            hops, ports, previous, point, world.channels[route.first].port - first_port
        )
    else:
        chosen = _by_flow(
            world, hops, ports, previous, router, world.flow_keys[packet.flow], now_ps
        )
    return wide(world.channel_of_port[first_port + chosen])


@inlined
def _by_tunnel(world: World, number: int, router: int, route: CachedRoute) -> int:
    """Return a tunnelled packet's next channel.

    The ingress writes the whole path into the packet, and gives it the extra destination that
    stands for all tunnels. The path ends in the own channel of its last router.
    """
    tables = world.tables
    packet = world.packets[number]
    path = world.paths[number]
    if packet.hops == 0:
        entry = tables.entries[packet.destination, router]
        point = route.phase / _UNIT
        if world.constants.splitting != PER_PACKET:
            point = _hash(world.flow_keys[packet.flow] + world.routers[router].salt)
        chosen = wide(entry.first_tunnel)
        left = int(point * _total_share(tables, entry))
        while chosen + 1 < entry.end_tunnel and left >= tables.tunnels[chosen].share:
            left = left - tables.tunnels[chosen].share
            chosen = chosen + 1
        if world.flows[packet.flow].increase:
            chosen = entry.first_tunnel + wide(world.flows[packet.flow].subflow)
        port_numbers = tables.tunnel_ports[
            tables.tunnels[chosen].first_port : tables.tunnels[chosen].end_port
        ]
        if len(port_numbers) == 0:
            return DEAD_END
        for place in range(len(port_numbers)):
            path[place] = world.channel_of_port[port_numbers[place]]
        path[len(port_numbers)] = world.routers[tables.destinations[packet.destination]].own_channel
        packet.destination = len(tables.destinations)
    out = wide(path[packet.hops])
    return DELIVER if world.channels[out].source == NOBODY else out


@inlined
def _total_share(tables: Tables, entry: Entry) -> int:
    """Return the sum of the shares of an entry's tunnels.

    Rounding leaves it short of the whole, and the rest must not go to an unused tunnel.
    """
    total = 0
    for tunnel in tables.tunnels[entry.first_tunnel : entry.end_tunnel]:
        total += tunnel.share
    return total


@inlined
def _by_share(
    hops: Records[NextHop], ports: Records[Port], previous: int, point: float, passed: int
) -> int:
    """The hop whose share covers a point from 0 to 1, leaving out the one that is passed over."""
    total = 0
    for n in range(len(hops)):
        total += hops[n].share * (is_usable(hops[n], ports[n], previous) & (n != passed))
    left = int(point * total)
    for n in range(len(hops)):
        left -= hops[n].share * (is_usable(hops[n], ports[n], previous) & (n != passed))
        if left < 0:
            return n
    return NO_PORT


@inlined
def _by_flow(
    world: World,
    hops: Records[NextHop],
    ports: Records[Port],
    previous: int,
    router: int,
    flow: int,
    now_ps: int,
) -> int:
    """Return a connection's next hop by its hash.

    Hops own ranges of the hash, in their order and as wide as their shares.

    That is Linux's hash-threshold method (RFC 2992): a change of shares moves only the flows that a
    bound passes over.
    """
    key = flow + world.routers[router].salt
    if world.constants.splitting != PER_FLOWLET:
        return _by_share(hops, ports, previous, _hash(key), NO_PORT)
    flowlet = world.flowlets[router, flow % world.flowlets.shape[1]]
    chosen = wide(flowlet.port)
    if now_ps >= flowlet.expires_ps or not (
        hops[chosen].share > 0 and is_usable(hops[chosen], ports[chosen], previous)
    ):
        chosen = _by_share(hops, ports, previous, _hash(key + now_ps), NO_PORT)
    flowlet.port = chosen
    flowlet.expires_ps = now_ps + world.constants.flowlet_gap_ps
    return chosen


@inlined
def note_path(world: World, number: int) -> None:
    """Note the path of a data packet that has arrived.

    Count its connection once, and again if it ever changes path.
    """
    packet = world.packets[number]
    run = world.run[0]
    digest = 0
    flow = world.flows[packet.flow]
    for place in range(packet.hops):
        digest = (digest * _DIGEST_FACTOR + wide(world.paths[number, place])) & (_UNIT - 1)
    digest = digest or 1
    if digest == flow.path or packet.sent_ps < flow.started_ps:
        return
    if flow.path == 0:
        flow.path = digest
        run.hashed_flows += 1
    elif not flow.has_moved:
        flow.has_moved = True
        run.moved_flows += 1


@inlined
def _hash(key: int) -> float:
    """Hash a key to a number from 0 to 1, by three rounds of shifting and multiplying."""
    for _ in range(3):
        key = wrapped(int(key ^ (key >> 31)) * 6364136223846793005)
    return ((key >> 32) & (_UNIT - 1)) / _UNIT


@inlined
def _least_pending(
    pending: Records[Pending], hops: Records[NextHop], ports: Records[Port], previous: int
) -> int:
    best = NO_PORT
    fewest = 0
    cost = 0
    for n in range(len(hops)):
        count = pending[n].unacknowledged
        if is_usable(hops[n], ports[n], previous) and (
            best == NO_PORT or count < fewest or (count == fewest and hops[n].cost < cost)
        ):
            best = n
            fewest = count
            cost = hops[n].cost
    return best
