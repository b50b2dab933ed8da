"""Reading the engine's counts out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcte.compiling.references import by_reference
from hcte.control.forwarding import is_on_cheapest
from hcte.control.tables import NO_LINK, WHOLE, hops_of, ports_of
from hcte.engines.packet.records import (
    CAUSES,
    DATA,
    LOOPED,
    NEVER,
    PER_PACKET,
    PS_PER_S,
    Channel,
    Packet,
    TcpFlow,
    World,
    wide,
)
from hcte.jit import Direct, inlined, kernel, prepare
from hcte.measuring.completion import FlowRates
from hcte.measuring.measurement import Measurement
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.scenario import Scenario
from hcte.records import Record, Records, records


class Delivered(Record):
    """What has arrived since the last sample, by demand."""

    packets: int
    propagation_sum_s: float
    rtt_count: int
    rtt_sum_ps: float


class Sample(NamedTuple):
    """The fields of a Measurement that concern the network, for `_take_sample` to fill."""

    utilization: Floats
    price: Floats
    destinations: Integers
    shares: Floats
    split: Flags


class PacketSampler:
    """Turns the engine's counts into means from one sample to the next."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        self._scenario = scenario
        is_first = world.flows["subflow"] == 0
        self._lasting_demands = world.flows["demand"][is_first].astype(np.int64)
        self._connections = np.cumsum(is_first) - 1
        self._by_flow = np.zeros(len(world.flows), np.float32)
        self._by_demand = records(Delivered, len(scenario.demands))
        self.sampled_ps = 0
        self._call = Direct()
        prepare(_collect, None, world.flows, self._by_demand, self._by_flow)
        prepare(_take_sample, None, world, self._empty_sample(world), 0, 0)

    def _empty_sample(self, world: World) -> Sample:
        links = len(self._scenario.network.links)
        tables = world.tables
        return Sample(
            np.empty(links),
            np.empty(links),
            tables.destinations,
            np.empty((len(tables.destinations), links)),
            np.empty(tables.entries.shape, np.bool_),
        )

    def collect(self, world: World) -> None:
        """Take over the flows' counts, so that their records can be used again."""
        self._call(_collect, world.flows, self._by_demand, self._by_flow)

    def sample(self, world: World, now_ps: int, arrived_packets: Floats | None) -> Measurement:
        self.collect(world)
        sample = self._empty_sample(world)
        counts = self._by_demand
        self._call(_take_sample, world, sample, self.sampled_ps, now_ps)
        # The real rate that one packet in the sample stands for.
        packet_bps = world.constants.packet_bits * PS_PER_S / (now_ps - self.sampled_ps)
        packet_bps /= self._scenario.scale
        by_connection = np.bincount(self._connections, self._by_flow).astype(np.float32)
        with np.errstate(invalid="ignore"):
            measured = Measurement(
                counts["packets"] * packet_bps,
                counts["rtt_sum_ps"] / PS_PER_S / counts["rtt_count"],
                counts["propagation_sum_s"] / counts["packets"],
                *sample,
                flows=FlowRates(self._lasting_demands, by_connection * packet_bps),
                arrived_bps=None if arrived_packets is None else arrived_packets * packet_bps,
            )
        self.sampled_ps = now_ps
        self._by_demand = records(Delivered, len(counts))
        self._by_flow[:] = 0
        return measured


@kernel(allocates=False)
def _collect(
    flows: Records[TcpFlow], by_demand: Records[Delivered], by_flow: NDArray[np.float32]
) -> None:
    for n in range(len(flows)):
        flow = flows[n]
        counts = by_demand[flows[n].demand]
        if n < len(by_flow):
            by_flow[n] += flow.delivered
        counts.packets += flow.delivered
        counts.propagation_sum_s += flow.propagation_sum_s
        counts.rtt_count += flow.rtt_count
        counts.rtt_sum_ps += flow.rtt_sum_ps
        flow.delivered = flow.rtt_count = 0
        flow.propagation_sum_s = flow.rtt_sum_ps = 0.0


@kernel(allocates=False)
def _take_sample(world: World, sample: Sample, since_ps: int, now_ps: int) -> None:
    """Fill in the means since the last sample, and start the counts again."""
    world = by_reference(world)
    tables = world.tables
    span_ps = now_ps - since_ps
    for port_number in range(len(tables.ports)):
        port = tables.ports[port_number]
        out = world.channel_of_port[port_number]
        if port.link == NO_LINK:
            continue
        channel = world.channels[out]
        queue = world.queues[out]
        sent_ps = channel.busy_ps - max(0, channel.free_ps - now_ps)
        sample.utilization[port.link] = min(1.0, (sent_ps - queue.sent_at_sample_ps) / span_ps)
        marks_per_s = (queue.marks - queue.marks_at_sample) * PS_PER_S / span_ps
        sample.price[port.link] = port.price if world.constants.sets_prices else marks_per_s
        queue.sent_at_sample_ps = sent_ps
        queue.marks_at_sample = queue.marks
    for destination in range(len(tables.destinations)):
        for router in range(len(world.routers)):
            diverted = _sample_shares(world, destination, router, sample.shares[destination])
            sample.split[destination, router] = _take_seen(world, destination, router) and diverted


@inlined
def _sample_shares(world: World, destination: int, router: int, shares: Floats) -> bool:
    """Write one entry's shares, and say whether any is off the cheapest hop."""
    tables = world.tables
    entry = tables.entries[destination, router]
    hops = hops_of(tables, destination, router)
    ports = ports_of(tables, router)
    for n in range(len(hops)):
        if ports[n].link != NO_LINK:
            shares[ports[n].link] = hops[n].share / WHOLE
    if not world.constants.least_pending:
        return not is_on_cheapest(entry, hops)
    # Packets did not go by the shares, so these are what they have done.
    pending = world.pending[destination, tables.first_port[router] :]
    total = 0
    for n in range(len(hops)):
        total += pending[n].forwarded
    diverted = False
    for n in range(len(hops) if total else 0):
        if ports[n].link != NO_LINK:
            shares[ports[n].link] = pending[n].forwarded / total
        diverted |= n != entry.cheapest and pending[n].forwarded > 0
        pending[n].forwarded = 0
    return diverted


@inlined
def _take_seen(world: World, destination: int, router: int) -> bool:
    seen = False
    here = world.routers[router]
    for route in world.routes[destination, here.own_channel : here.end_channel]:
        seen |= route.seen or route.packets > 0
        route.seen = False
        if world.run[0].tick_ps == NEVER:
            route.packets = 0
    return seen


@kernel(allocates=False)
def _data_in_flight(channels: Records[Channel], packets: Records[Packet]) -> int:
    """Count the data packets on the links. Walking them checks the other counters."""
    count = 0
    for channel in channels:
        number = wide(channel.first)
        while number:
            count += packets[number].kind == DATA
            number = wide(packets[number].next)
    return count


def counters(world: World) -> dict[str, int]:
    run = world.run[0]
    drops = world.drops.tolist()
    hashed = {"hashed_connections": run.hashed_flows, "moved_connections": run.moved_flows}
    return {
        "packet_hops": run.hops,
        "dropped_packets": sum(drops),
        "looped_packets": drops[LOOPED],
        "probe_bytes": run.message_bytes,
        "sent_packets": run.sent,
        "delivered_packets": run.delivered,
        "in_flight_packets": _data_in_flight(world.channels, world.packets),
        "retransmitted_packets": run.retransmitted,
        "marked_packets": run.marked,
        **{f"dropped_{cause}": drops[n] for n, cause in enumerate(CAUSES[:LOOPED])},
        "dropped_acks": run.dropped_acks,
        "dropped_probes": run.dropped_messages,
        **(hashed if world.constants.splitting != PER_PACKET else {}),
    }
