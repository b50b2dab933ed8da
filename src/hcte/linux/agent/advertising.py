"""The scheme `hcte-plus` in an agent. Its labels rule out loops, so views need no order.

A label must never fall, but an agent that starts has forgotten its own. So it asks each neighbour
for the highest label heard from it, takes the greatest, and gives up any hop that is then not
safe. It leaves the kernel alone until all have answered or are dead, and tells a neighbour that
it is ready only once that neighbour has answered. A neighbour that has not answered and been
ready may be forwarding by a higher label of an earlier life, so its packets are not passed on.
"""

import math
import time

from hcte.control import plus
from hcte.control.labels import STRIDE, is_safe
from hcte.control.state import NO_HOP
from hcte.linux.agent.state import Route, State
from hcte.linux.agent.steering import Steering, View
from hcte.linux.agent.wire import ADVERT, HELLO, LABELS, WANTS_LABELS, Message


class Advertising(Steering):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._unanswered = [set(range(len(state.routes))) for _ in state.adjacencies]
        self._in_charge = False
        for adjacency in state.adjacencies:
            adjacency.admitted = False
        for route in state.routes:
            route.trusted.update(range(len(route.hops)))
            if route.is_own:
                # Above all of an earlier life's labels, even if no neighbour remembers them.
                route.standing.label = time.time_ns() // 10**6 * STRIDE

    def lacks_labels(self, hop: int) -> bool:
        return bool(self._unanswered[hop])

    def take_over(self, now_s: float) -> None:
        self._in_charge = True
        for route in self.state.routes:
            route.view = b""
        self.links_changed(now_s)

    def greet(self, hop: int) -> None:
        pass

    def tick(self, congested: set[int], now_s: float) -> None:
        if not self._in_charge:
            return
        state = self.state
        outboxes = [adjacency.outbox[ADVERT] for adjacency in state.adjacencies]
        for route, traffic_bps in zip(state.routes, state.traffic_bps, strict=True):
            if self._step(route, sum(traffic_bps), now_s):
                for outbox, hop in zip(outboxes, route.hops, strict=True):
                    outbox.append((route.row, *plus.advert(route.standing, hop.share > 0)))

    def receive(self, hop: int, message: Message, now_s: float) -> None:
        routes = self.state.routes
        for row, label, echo in message.get(LABELS, ()):
            self._unanswered[hop].discard(row)
            self._recall(routes[row], hop, label, echo, now_s)
        self._admit(hop)
        if any(flags & WANTS_LABELS for flags, _ in message.get(HELLO, ())):
            self.state.adjacencies[hop].outbox[LABELS] = [
                (route.row, route.standing.label, route.peers[hop].label) for route in routes
            ]
        for record in message.get(ADVERT, ()):
            route = routes[record[0]]
            plus.hear(route.standing, route.peers[hop], plus.Advert(*record[1:]))

    def links_changed(self, now_s: float) -> None:
        super().links_changed(now_s)
        for hop in range(len(self.state.adjacencies)):
            self._admit(hop)
        for route in self.state.routes:
            if route.is_own:
                route.standing.heat = max(route.standing.heat, plus.COOLING)

    def adopt(self, view: View, now_s: float) -> None:
        self._view = view
        for route in self.state.routes:
            if view.cheapest[route.row] != NO_HOP:
                self._take_costs(route, view)
                route.entry.cheapest = view.cheapest[route.row]
                for peer, listed in zip(route.peers, view.allowed[route.row], strict=True):
                    peer.listed = listed
        self.links_changed(now_s)

    def _step(self, route: Route, traffic_bps: float, now_s: float) -> bool:
        if route.is_own:
            return plus.step_at_destination(route.standing)
        state = self.state
        records = (route.entry, route.standing, route.hops, route.peers, state.meters)
        stepped = plus.step(*records, traffic_bps, now_s, state.settings)
        if stepped:
            state.changed.add(route.row)
        return stepped

    def _admit(self, hop: int) -> None:
        adjacency = self.state.adjacencies[hop]
        if adjacency.up and not adjacency.admitted and not self.lacks_labels(hop):
            adjacency.admitted = True
            self.state.changed.update(range(len(self.state.routes)))

    def _recall(self, route: Route, hop: int, label: int, echo: int, now_s: float) -> None:
        route.peers[hop].label = max(route.peers[hop].label, label)
        if echo > route.standing.label:
            route.standing.label = echo
            if self._in_charge and not route.is_own:
                self._repair(route, now_s)

    def _repair(self, route: Route, now_s: float) -> None:
        self._note_links(route)
        for hop, peer in zip(route.hops, route.peers, strict=True):
            if hop.share and not is_safe(route.standing, peer):
                # A dead end until its next advert, which makes the rules drop it.
                peer.length = math.inf
        plus.links_changed(route.standing, route.hops, route.peers, now_s, self.state.settings)
