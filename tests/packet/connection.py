"""One flow's two ends, run in plain Python over a path that a test scripts packet by packet."""

from heapq import heappop, heappush
from typing import NamedTuple

from hcte import Demand
from hcte.engines.packet.engine import PacketSimulation
from hcte.engines.packet.records import DATA
from hcte.engines.packet.tcp import endpoints
from hcte.schemes.registry import find_scheme
from tests.networks import network_of, scenario_of

PS_PER_MS = 10**9


class Fate(NamedTuple):
    delay_ms: float = 20  # one way; the ACK always takes 20 ms
    lost: bool = False
    marked: bool = False
    ack_lost: bool = False


class Sent(NamedTuple):
    at_ms: float
    again: bool
    ecn_capable: bool
    window: float


class Connection:
    """`fate(n)` decides what happens to the nth transmission, counted from 0."""

    def __init__(self, fate, gap_ms=0, stop_ms=10**6, **changes):
        scenario = scenario_of(network_of(("A", "B", 10, 1)), Demand("A", "B"))
        scenario = scenario.with_parameters({f"packets.{k}": v for k, v in changes.items()})
        self.world = PacketSimulation(find_scheme("sp").start(scenario)).world
        self.flow, self.router = self.world.flows[0], self.world.routers[0]
        self.flow.next_send_ps = 0
        self.flow.gap_ps, self.flow.stop_ps = gap_ms * PS_PER_MS, stop_ms * PS_PER_MS
        self._fate, self._under_way, self.sent = fate, [], []
        self._send(0)

    def run(self, until_ms):
        while True:
            arrival_ps = self._under_way[0][0] if self._under_way else float("inf")
            now_ps = min(arrival_ps, int(self.flow.wake_ps))
            if now_ps > until_ms * PS_PER_MS:
                return self
            if now_ps < arrival_ps:
                endpoints.wake(self.world, self.router, now_ps)
            else:
                self._arrive(*heappop(self._under_way))
            self._send(now_ps)

    @property
    def resent_ms(self):
        return [sent.at_ms for sent in self.sent if sent.again]

    def _arrive(self, now_ps, order, number, fate):
        if self.world.packets[number].kind != DATA:
            endpoints.acknowledge(self.world, number, now_ps)
            return
        endpoints.receive(self.world, self.world.packets[number], now_ps)
        if not fate.ack_lost:
            heappush(self._under_way, (now_ps + 20 * PS_PER_MS, order, number, fate))

    def _send(self, now_ps):
        world = self.world
        while endpoints.has_room(self.flow):
            resent = world.run[0].retransmitted
            if not (number := endpoints.next_packet(world, 0, now_ps)):
                break
            packet, fate = world.packets[number], self._fate(len(self.sent))
            again = world.run[0].retransmitted > resent
            self.sent.append(Sent(now_ps / PS_PER_MS, again, packet.ecn_capable, self.flow.window))
            packet.congestion_experienced = fate.marked
            if not fate.lost:
                arrival_ps = int(packet.sent_ps) + round(fate.delay_ms * PS_PER_MS)
                heappush(self._under_way, (arrival_ps, len(self.sent), number, fate))
        endpoints.set_timer(world, self.router, 0, now_ps)
