"""The event loop. Every router sees its events in exact time order, which is found in two ways.

Nothing that another router does can reach this one sooner than a link's delay. So the router with
the earliest event runs on for that long, and the agenda is touched once a *batch* of packets. Where
links are too short to hold a batch, a tournament of all channels gives the events *singly*. Both
give the same result, and `ordering.py` chooses the faster.
"""

from hcte.compiling.prefetch import prefetch, prefetch_whole
from hcte.compiling.references import by_reference
from hcte.control.tables import NOBODY
from hcte.engines.packet import tournament
from hcte.engines.packet.heap import postpone_first
from hcte.engines.packet.links import transmit
from hcte.engines.packet.pool import drop, extend_path, is_running_low
from hcte.engines.packet.records import (
    ACK,
    CHOOSE,
    DATA,
    DEAD_END,
    DELIVER,
    LOOPED,
    MAX_CHANNELS,
    NEVER,
    NO_ROUTE,
    PER_PACKET,
    REROUTED,
    PacketRouter,
    World,
    wide,
)
from hcte.engines.packet.routes import choose, look_up, note_path, refresh_changed
from hcte.engines.packet.signalling import (
    after_tick,
    before_tick,
    see_marks,
    send_messages,
    take_message,
)
from hcte.engines.packet.tcp import endpoints
from hcte.engines.packet.tcp.endpoints import NO_FLOW
from hcte.engines.packet.topology import lose_what_is_on_failed_links
from hcte.jit import inlined, kernel
from hcte.model.arrays import Integers

# Why the loop returns: it has reached its time, the controller's turn has come, or it has paused
# because the pools ran low or its budget of events is spent.
REACHED, TICK, PAUSED = range(3)
# A flow with more to send goes on by a timer, so that one event needs few packets.
MOST_AT_ONCE = 64


@kernel(allocates=False)
def advance(world: World, until_ps: int, budget: int) -> int:
    """Act on what Python has changed, and simulate up to a time. Return the reason to return."""
    world = by_reference(world)
    run = world.run[0]
    if is_running_low(world):
        return PAUSED
    if run.links_changed:
        lose_what_is_on_failed_links(world, run.now_ps)
    if len(world.tournament):
        tournament.start(world, run.now_ps)
    if run.links_changed or run.has_ticked or run.has_reacted:
        refresh_changed(world)
    if run.has_ticked:
        after_tick(world, run.now_ps)
    if run.has_ticked or run.has_reacted:
        send_messages(world, run.now_ps)
    run.links_changed = run.has_ticked = run.has_reacted = False

    barrier_ps = min(until_ps, run.tick_ps, run.now_ps + tournament.SPAN_PS)
    last_event = run.events + budget
    while _next_ps(world) < barrier_ps:
        if run.events >= last_event or is_running_low(world):
            run.now_ps = _next_ps(world)
            return PAUSED
        run.events += _serve(world, barrier_ps, budget)
        run.batches += 1
    run.now_ps = barrier_ps
    if barrier_ps < run.tick_ps:
        return REACHED if barrier_ps == until_ps else PAUSED
    before_tick(world)
    run.ticked_ps = run.tick_ps
    run.tick_ps += run.interval_ps
    run.has_ticked = True
    return TICK


@inlined
def _next_ps(world: World) -> int:
    return tournament.winner(world)[1] if len(world.tournament) else world.agenda.timers[0].due_ps


@inlined
def _horizon_ps(world: World, number: int, now_ps: int) -> int:
    """Return the time until which nothing new can reach the router with the earliest event.

    A neighbour sends no sooner than its own next event, or than anything can reach it.
    """
    router = world.routers[number]
    agenda = world.agenda
    horizon_ps = now_ps + router.two_hops_ps
    n = wide(router.own_channel) + 1
    end = wide(router.end_channel)
    while n < end:
        channel = world.channels[n]
        next_event_ps = agenda.timers[agenda.places[channel.source]].due_ps
        horizon_ps = min(horizon_ps, next_event_ps + channel.delay_ps + 1)
        n += 1
    return horizon_ps


@inlined
def _serve(world: World, horizon_ps: int, budget: int) -> int:
    """Handle one router's batch of events, or else single ones. Return how many they were.

    The two orders share this loop, since a second copy of the handlers would double the compiling.
    """
    singly = len(world.tournament) > 0
    number = wide(world.agenda.timers[0].owner)
    router = world.routers[number]
    own = wide(router.own_channel)
    count = 0
    if not singly:
        horizon_ps = min(horizon_ps, _horizon_ps(world, number, world.agenda.timers[0].due_ps))
        count = _list_ready(world, router, horizon_ps)
    first = wide(world.ready[0])
    second = wide(world.ready[1])
    events = 0
    while True:
        if singly:
            channel, now_ps, is_timer = _next_single(world, horizon_ps)
        else:
            channel, now_ps, is_timer = _next_in_batch(world, own, first, second, count)
        if now_ps >= horizon_ps:
            break
        events += 1
        if is_timer:
            flow = endpoints.wake(world, world.routers[world.channels[channel].target], now_ps)
        else:
            flow = _arrive(world, channel, now_ps)
        if flow != NO_FLOW:
            _send(world, world.routers[world.channels[channel].target], flow, now_ps)
            if events >= budget or is_running_low(world):
                break
    if not singly:
        _end_batch(world, router)
    return events


@inlined
def _next_single(world: World, horizon_ps: int) -> tuple[int, int, bool]:
    """Return the channel of the earliest event of all, its time, and whether it is a timer."""
    channel, now_ps = tournament.winner(world)
    if now_ps >= horizon_ps or world.run[0].paths_are_full:
        return channel, horizon_ps, False
    is_timer = world.channels[channel].source == NOBODY
    if not is_timer:
        _look_ahead(world, channel)
    return channel, now_ps, is_timer


@inlined
def _next_in_batch(
    world: World, own: int, first: int, second: int, count: int
) -> tuple[int, int, bool]:
    """Return the same for one router. Usually at most two links are ready, so those are given."""
    channel, now_ps = _earlier(world.due_ps, own, world.due_ps[own], first)
    channel, now_ps = _earlier(world.due_ps, channel, now_ps, second)
    n = 2
    while count > 2 and world.ready[n] != own:
        channel, now_ps = _earlier(world.due_ps, channel, now_ps, wide(world.ready[n]))
        n += 1
    return channel, now_ps, channel == own


@inlined
def _end_batch(world: World, router: PacketRouter) -> None:
    """Move the router to its next event in the agenda."""
    next_ps = NEVER
    for channel in range(wide(router.own_channel), wide(router.end_channel)):
        next_ps = min(next_ps, world.due_ps[channel])
    postpone_first(world.agenda, 0, len(world.agenda.timers), next_ps)


@inlined
def _look_ahead(world: World, channel: int) -> None:
    """Move the tournament past a channel's first packet, and prefetch for its next hop."""
    packet = world.packets[world.channels[channel].first]
    tournament.update(world, channel, packet.next_due_ps)
    prefetch(world.segments, packet.segment)
    prefetch(world.flows, packet.flow)
    # For the last hop of an ACK. Other packets ask for record 0, which spares a branch.
    is_last = (packet.kind == ACK) & (packet.hops == 1)
    prefetch_whole(world.flows, packet.flow * is_last)
    prefetch(world.segments, world.segments[packet.segment * is_last].next)


@inlined
def _list_ready(world: World, router: PacketRouter, horizon_ps: int) -> int:
    """Put the links that deliver before the horizon in `world.ready`, and count them.

    No other link can come to do so meanwhile. The list ends in the router's own channel, twice, so
    that its first two places can always be read.
    """
    own = wide(router.own_channel)
    count = 0
    for channel in range(own + 1, wide(router.end_channel)):
        # Each is written, and kept only if the count moves on. A branch here is often mispredicted.
        world.ready[count] = channel
        count += world.due_ps[channel] < horizon_ps
    world.ready[count] = world.ready[count + 1] = own
    return count


@inlined
def _earlier(due_ps: Integers, channel: int, now_ps: int, other: int) -> tuple[int, int]:
    """Return whichever of two channels is due first, and when."""
    return other if due_ps[other] < now_ps else channel, min(now_ps, due_ps[other])


@inlined
def _arrive(world: World, arrived_by: int, now_ps: int) -> int:
    """Take a channel's first packet. Return the flow that may send now, if any."""
    channel = world.channels[arrived_by]
    number = wide(channel.first)
    packet = world.packets[number]
    channel.first = packet.next
    world.due_ps[arrived_by] = packet.next_due_ps
    coming = packet.later if len(world.channel_histories) else packet.next
    prefetch(world.packets, coming)
    prefetch(world.paths, coming)
    if packet.kind > ACK:
        take_message(world, number, arrived_by, now_ps)
        return NO_FLOW
    world.run[0].hops += 1
    if packet.kind == DATA:
        if _forward(world, number, arrived_by, now_ps):
            return NO_FLOW
        if world.constants.splitting != PER_PACKET:
            note_path(world, number)
        endpoints.receive(world, packet, now_ps)
    else:
        if packet.marks:
            see_marks(world, number, wide(channel.target))
        if world.constants.least_pending:
            port = world.channels[world.paths[number, packet.hops]].port
            world.pending[packet.destination, port].unacknowledged -= 1
        if packet.hops == 0:
            return endpoints.acknowledge(world, number, now_ps)
    packet.hops -= 1
    back = wide(world.channels[world.paths[number, packet.hops]].reverse)
    transmit(world, number, back, now_ps, world.channels[back].ack_ps)
    return NO_FLOW


@inlined
def _send(world: World, router: PacketRouter, flow: int, now_ps: int) -> None:
    for _ in range(MOST_AT_ONCE):
        if not endpoints.has_room(world.flows[flow]):
            break
        number = endpoints.next_packet(world, flow, now_ps)
        if number == endpoints.NOTHING:
            break
        _forward(world, number, wide(router.own_channel), now_ps)
    endpoints.set_timer(world, router, flow, now_ps)
    own = wide(router.own_channel)
    wake_ps = world.wakes.timers[router.first_flow].due_ps
    if wake_ps != world.due_ps[own]:
        world.due_ps[own] = wake_ps
        if len(world.tournament):
            tournament.update(world, own, wake_ps)


@inlined
def _forward(world: World, number: int, arrived_by: int, now_ps: int) -> bool:
    """Send a data packet on, or drop it. Return False if this is its destination."""
    packet = world.packets[number]
    out = look_up(world.routes[packet.destination, arrived_by])
    if out < 0:
        if out == CHOOSE:
            out = choose(world, number, arrived_by, now_ps)
        if out == DELIVER:
            return False
        if out == DEAD_END:
            drop(world, number, NO_ROUTE)
            return True
    out &= MAX_CHANNELS - 1  # changes nothing, but shows the compiler that it is not negative
    channel = world.channels[out]
    if packet.trail & channel.target_bit and _has_visited(world, number, wide(channel.target)):
        is_rerouted = packet.sent_ps <= world.switched_ps[packet.destination]
        drop(world, number, REROUTED if is_rerouted else LOOPED)
        return True
    packet.trail |= channel.target_bit
    packet.propagation_s += channel.delay_s
    extend_path(world, number, out)
    prefetch(world.routes[packet.destination], out)
    if world.constants.least_pending:
        pending = world.pending[packet.destination, channel.port]
        pending.unacknowledged += 1
        pending.forwarded += 1
    transmit(world, number, out, now_ps, channel.data_ps)
    return True


@inlined
def _has_visited(world: World, number: int, router: int) -> bool:
    for place in range(world.packets[number].hops):
        if world.channels[world.paths[number, place]].source == router:
            return True
    return False
