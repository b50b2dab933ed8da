"""Taking packets and segments from their pools, and giving them back."""

from hcte.engines.packet.records import ACK, DATA, World, wide
from hcte.jit import inlined


@inlined
def new_packet(world: World, kind: int, destination: int) -> int:
    run = world.run[0]
    number = wide(run.free_packet)
    packet = world.packets[number]
    run.free_packet = packet.next
    run.spare_packets -= 1
    packet.marks = 0
    packet.destination = destination
    packet.hops = 0
    packet.kind = kind
    packet.ecn_capable = packet.congestion_experienced = packet.duplicate = False
    return number


@inlined
def free_packet(world: World, number: int) -> None:
    run = world.run[0]
    world.packets[number].next = run.free_packet
    run.free_packet = number
    run.spare_packets += 1


@inlined
def drop(world: World, number: int, cause: int) -> None:
    run = world.run[0]
    packet = world.packets[number]
    if packet.kind == DATA:
        world.drops[cause] += 1
    elif packet.kind == ACK:
        run.dropped_acks += 1
    else:
        run.dropped_messages += 1
    if world.constants.least_pending:
        # Routers upstream learn of a loss only by a time-out, for which the next tick stands.
        packet.next = run.expired
        run.expired = number
    else:
        free_packet(world, number)


@inlined
def new_segment(world: World) -> int:
    run = world.run[0]
    number = wide(run.free_segment)
    run.free_segment = world.segments[number].next
    run.spare_segments -= 1
    return number


@inlined
def append_segment(world: World, first: int, last: int, number: int) -> tuple[int, int]:
    """Put a segment at the end of a list. Return the list's first and last."""
    world.segments[number].next = 0
    if not first:
        return number, number
    world.segments[last].next = number
    return wide(first), number


@inlined
def free_segment(world: World, number: int) -> None:
    run = world.run[0]
    segment = world.segments[number]
    segment.generation += 1
    segment.next = run.free_segment
    run.free_segment = number
    run.spare_segments += 1


@inlined
def is_running_low(world: World) -> bool:
    run = world.run[0]
    return (
        min(run.spare_packets, run.spare_segments) < world.constants.reserve or run.paths_are_full
    )


@inlined
def extend_path(world: World, number: int, out: int) -> None:
    packet = world.packets[number]
    world.paths[number, packet.hops] = out
    packet.hops += 1
    if packet.hops == world.paths.shape[1]:
        world.run[0].paths_are_full = True
