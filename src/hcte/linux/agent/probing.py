"""The scheme `hcte` in an agent: marks that travel upstream, and probes that agents pass on."""

import math
import secrets

from hcte.control import hcte
from hcte.control.forwarding import NOBODY, has_alternative, primary
from hcte.control.state import NO_HOP
from hcte.linux.agent.state import Route, State
from hcte.linux.agent.steering import Steering
from hcte.linux.agent.wire import MARK, PROBE, REPLY, Message

_MAX_HOPS = 64
_OWN = -1


class Probing(Steering):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._marked: set[tuple[int, int]] = set()  # rows and hops, from downstream
        # Starts anywhere, so that a reply to an earlier life matches nothing.
        self._token = secrets.randbits(32)
        # By token: the row, the hop out, the hop in, and the token or round to answer with.
        self._probes: dict[int, tuple[int, int, int, int]] = {}
        self._older_probes = self._probes.copy()
        self._forget_s = 0.0

    def tick(self, congested: set[int], now_s: float) -> None:
        state = self.state
        if now_s >= self._forget_s:
            self._older_probes, self._probes = self._probes, {}
            self._forget_s = now_s + state.settings.probe_timeout_s
        marked = dict.fromkeys(range(len(state.routes)), congested) if congested else {}
        for row, hop in self._marked:
            marked[row] = marked.get(row, set()) | {hop}
        self._marked.clear()
        for route, traffic_bps in zip(state.routes, state.traffic_bps, strict=True):
            if route.view is None:
                continue
            if route.row in marked:
                self._handle_marks(route, marked[route.row])
            if route.entry.in_round:
                # Giving up on an overdue probe can shift traffic.
                state.changed.add(route.row)
            if hcte.tick(route.entry, route.hops, any(traffic_bps), now_s, state.settings):
                for n, hop in enumerate(route.hops):
                    if hop.awaited:
                        self._send_probe(route.row, n, _OWN, route.entry.round, _MAX_HOPS)

    def receive(self, hop: int, message: Message, now_s: float) -> None:
        super().receive(hop, message, now_s)
        self._marked.update((row, hop) for (row,) in message.get(MARK, ()))
        for row, token, hops_left in message.get(PROBE, ()):
            self._pass_probe(self.state.routes[row], hop, token, hops_left)
        for token, price in message.get(REPLY, ()):
            self._pass_reply(hop, token, price)

    def _handle_marks(self, route: Route, congested: set[int]) -> None:
        """React for the traffic that has an alternative here, and tell the rest's senders."""
        state = self.state
        for inlet, traffic_bps in enumerate(state.traffic_bps[route.row]):
            previous = state.previous_hops[inlet]
            if traffic_bps and any(
                n in congested for n, _ in route.split(previous, state.adjacencies)
            ):
                if has_alternative(route.hops, previous):
                    hcte.take_mark(route.entry, previous)
                elif previous != NOBODY:
                    state.adjacencies[inlet - 1].outbox[MARK].append((route.row,))

    def _send_probe(self, row: int, hop: int, hop_in: int, answer: int, hops_left: int) -> None:
        self._token = (self._token + 1) % 2**32
        self._probes[self._token] = row, hop, hop_in, answer
        self.state.adjacencies[hop].outbox[PROBE].append((row, self._token, hops_left))

    def _pass_probe(self, route: Route, hop_in: int, token: int, hops_left: int) -> None:
        sender = self.state.adjacencies[hop_in]
        onward = primary(route.hops, sender.neighbor) if route.view and hops_left else NO_HOP
        if onward == NO_HOP:
            sender.outbox[REPLY].append((token, 0.0 if route.is_own else math.inf))
        else:
            self._send_probe(route.row, onward, hop_in, token, hops_left - 1)

    def _pass_reply(self, hop: int, token: int, price: float) -> None:
        probe = self._probes.pop(token, None) or self._older_probes.pop(token, None)
        if probe is None or probe[1] != hop:
            return
        state = self.state
        row, _, hop_in, answer = probe
        route = state.routes[row]
        price += state.meters[route.hops[hop].link].price
        if hop_in != _OWN:
            state.adjacencies[hop_in].outbox[REPLY].append((answer, price))
        elif hcte.answer(route.entry, route.hops, hop, answer, price, state.settings):
            state.changed.add(row)
