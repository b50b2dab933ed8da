"""From a scenario to the engine's arrays."""

import numpy as np
from numpy.typing import NDArray

from hcte.control.messages import as_words
from hcte.control.plane import ControlPlane
from hcte.control.tables import NO_PORT, NOBODY
from hcte.engines.packet import records as kinds
from hcte.engines.packet.flows import MAX_FLOWS, lasting_flows, rescheduled
from hcte.engines.packet.loop import MOST_AT_ONCE
from hcte.engines.packet.memory import extended, refitted
from hcte.engines.packet.ordering import no_timers
from hcte.engines.packet.records import (
    MAX_CHANNELS,
    MAX_DURATION_S,
    NEVER,
    PS_PER_S,
    RunConstants,
    World,
    to_ps,
)
from hcte.measuring.measurement import HEADER_BYTES
from hcte.model.errors import InputError
from hcte.model.parameters.packet import REM_LEAST_TARGET_PACKETS
from hcte.model.scenario import Scenario
from hcte.model.units import format_rate
from hcte.records import Records, grid, records

LEAST_CAPACITY_BPS = 1e3
_FLOWLET_BUCKETS = 4096
_USUAL_HOPS = 16
_DISCIPLINES = {"none": kinds.NO_AQM, "codel": kinds.CODEL, "red": kinds.RED, "rem": kinds.REM}
# Several packet times, so that a stream's phase against the link's departures hardly matters.
_JITTER_PACKETS = 3


def check_limits(scenario: Scenario) -> None:
    network = scenario.network
    slowest_bps = scenario.least_capacity_bps() * scenario.scale
    if slowest_bps < LEAST_CAPACITY_BPS:
        raise InputError(
            f"at scale {scenario.scale:g} the slowest link has {format_rate(slowest_bps)}, and the "
            "packet engine needs 1 kbit/s. Raise --scale, or use --engine flow."
        )
    channels = len(network.routers) + len(network.links) + np.count_nonzero(~network.paired)
    for count, most, what in (
        (scenario.duration_s, MAX_DURATION_S, "seconds"),
        (scenario.demands.flows[~scenario.demands.sized].sum(dtype=np.float64), MAX_FLOWS, "flows"),
        (channels, MAX_CHANNELS, "routers and directed links"),
    ):
        if count > most:
            raise InputError(
                f"the packet engine takes at most {most:,.0f} {what}, not {count:,.0f}. "
                "Use --engine flow."
            )


def build_world(plane: ControlPlane) -> World:
    scenario = plane.scenario
    tables = plane.tables
    messages = plane.messages
    random = np.random.default_rng(scenario.seed)
    constants = _constants(plane)
    channels, channel_of_port = _channels(plane)
    flows = lasting_flows(plane, random)
    routers = _routers(channels, len(scenario.network.routers), random)
    destination_count = len(tables.destinations)
    routes = grid(kinds.CachedRoute, destination_count + 1, len(channels))
    routes[destination_count]["second"] = kinds.CHOOSE
    buckets = _FLOWLET_BUCKETS if constants.splitting == kinds.PER_FLOWLET else 0
    boxes = kinds.MessageWords(
        as_words(messages.outbox), messages.posted, as_words(messages.inbox), messages.arrived
    )
    # Record 0 of each pool is never used, since 0 ends a list.
    world = World(
        run=records(kinds.Run, 1),
        switched_ps=np.full(destination_count + 1, -1),
        tables=tables,
        messages=boxes,
        packets=records(kinds.Packet, 1),
        paths=np.zeros((1, _USUAL_HOPS), np.uint16),
        payloads=np.zeros((1, boxes.outbox.shape[2]), np.uint64),
        probe_prices=np.zeros(1),
        segments=records(kinds.Segment, 1),
        channels=channels,
        due_ps=np.full(len(channels), NEVER),
        queues=_queues(len(channels), random),
        channel_of_port=channel_of_port,
        routes=extended(routes, 0),
        routers=routers,
        agenda=no_timers(),
        tournament=np.zeros(0, np.int64),
        flows=extended(flows, 0),
        flow_keys=np.arange(len(flows)),
        wakes=no_timers(),
        flowlets=grid(kinds.Flowlet, len(routers), buckets),
        pending=grid(
            kinds.Pending, destination_count * constants.least_pending, len(channel_of_port)
        ),
        drops=np.zeros(len(kinds.CAUSES), np.int64),
        ready=np.zeros(len(channels) + 2, np.uint32),
        channel_histories=records(kinds.History, 0),
        flow_histories=records(kinds.History, 0),
        constants=constants,
    )
    follow_capacities(world, scenario)
    return refitted(rescheduled(world))


def follow_capacities(world: World, scenario: Scenario) -> None:
    """Time the channels and size their queues by the ports' rates. Queued packets keep theirs."""
    channels = world.channels
    queues = world.queues
    settings = scenario.parameters.queue
    capacities_bps = np.full(len(channels), np.inf)
    capacities_bps[world.channel_of_port] = world.tables.ports["capacity_bps"]
    packet_s = scenario.parameters.packets.size_bits / capacities_bps
    channels["data_ps"] = np.maximum(1, to_ps(packet_s))
    channels["ack_ps"] = np.maximum(1, to_ps(8 * HEADER_BYTES / capacities_bps))
    # Control traffic does not shrink with the scale, so it is sent at the real capacity.
    channels["message_byte_ps"] = 8 * PS_PER_S * scenario.scale / capacities_bps
    queues["buffer_ps"] = to_ps(
        np.maximum(settings.buffer_s, settings.min_buffer_packets * packet_s)
    )
    queues["jitter_ps"] = np.minimum(to_ps(_JITTER_PACKETS * packet_s), queues["buffer_ps"] // 2)
    # RFC 8289 leaves a queue of one packet alone, however long that packet takes.
    codel_target_ps = to_ps(np.maximum(settings.target_s, 1.5 * packet_s))
    rem_target_ps = to_ps(np.maximum(settings.target_s, REM_LEAST_TARGET_PACKETS * packet_s))
    queues["target_ps"] = {"codel": codel_target_ps, "rem": rem_target_ps}.get(settings.aqm, NEVER)


def _constants(plane: ControlPlane) -> RunConstants:
    queue = plane.scenario.parameters.queue
    packets = plane.scenario.parameters.packets
    return RunConstants(
        packet_bits=packets.size_bits,
        aqm=_DISCIPLINES[queue.aqm],
        ecn=queue.ecn,
        bounded_reordering=packets.reordering == "bounded",
        codel_interval_ps=int(to_ps(min(queue.interval_s, MAX_DURATION_S / 16))),
        red_min_ps=queue.red_min_s * PS_PER_S,
        red_max_ps=queue.red_max_s * PS_PER_S,
        red_probability=queue.red_probability,
        splitting=("packet", "flow", "flowlet").index(packets.splitting),
        flowlet_gap_ps=int(to_ps(packets.flowlet_gap_s)),
        control_loss=packets.control_loss,
        least_pending=plane.needs.least_pending,
        sets_prices=plane.needs.prices,
        header_bytes=plane.needs.header_bytes,
        message_bytes=plane.message_bytes,
        # A tick can send no more than the controller has room to ask for.
        reserve=MOST_AT_ONCE + plane.tables.probes.size + plane.messages.posted.size,
    )


def _channels(plane: ControlPlane) -> tuple[Records[kinds.Channel], NDArray[np.uint32]]:
    """Return the channels, with each router's inputs side by side, and each port's channel."""
    network = plane.network
    ports = plane.tables.ports
    port_numbers = np.arange(len(ports))
    routers = np.arange(len(network.routers))
    channels = records(kinds.Channel, len(ports) + len(routers))
    wires = channels[: len(ports)]
    own = channels[len(ports) :]
    wires["source"] = ports["neighbor"][ports["back"]]
    wires["target"] = ports["neighbor"]
    wires["port"] = port_numbers
    wires["delay_s"] = ports["delay_s"]
    wires["delay_ps"] = to_ps(ports["delay_s"])
    own["source"] = NOBODY
    own["target"] = routers
    own["port"] = NO_PORT
    channels["target_bit"] = np.left_shift(1, channels["target"].astype(np.int64) & 63)
    channels["calm_ps"] = -1
    order = np.lexsort((channels["source"] != NOBODY, channels["target"]))
    place = np.argsort(order).astype(np.uint32)
    wires["reverse"] = place[ports["reply"]]
    return channels[order], place[port_numbers]


def _queues(count: int, random: np.random.Generator) -> Records[kinds.QueueState]:
    queues = records(kinds.QueueState, count)
    queues["random"] = random.integers(2**63, size=len(queues))
    queues["up"] = True
    return queues


def _routers(
    channels: Records[kinds.Channel], count: int, random: np.random.Generator
) -> Records[kinds.PacketRouter]:
    routers = records(kinds.PacketRouter, count)
    bounds = np.searchsorted(channels["target"], np.arange(count + 1))
    routers["own_channel"] = bounds[:-1]
    routers["end_channel"] = bounds[1:]
    wires = channels[channels["source"] != NOBODY]
    least_ps = np.zeros(count, np.int64)
    for _ in range(2):
        before_ps = least_ps
        least_ps = np.full(count, to_ps(np.inf))
        np.minimum.at(least_ps, wires["target"], before_ps[wires["source"]] + wires["delay_ps"] + 1)
    routers["two_hops_ps"] = least_ps
    routers["salt"] = random.integers(2**62, size=count)
    return routers
