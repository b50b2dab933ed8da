"""What an agent does for its controller: it counts, and carries marks, probes and messages."""

import math
import secrets

import numpy as np

from hcte.control.forwarding import has_alternative, note_mark, primary
from hcte.control.tables import NO_PORT, NOBODY
from hcte.linux.agent.round_trips import Survey
from hcte.linux.agent.state import AgentRoute, State
from hcte.linux.agent.wire import AdvertRecord, MarkNotice, Message, ProbeReply, ProbeRequest

_MAX_HOPS = 64
_OWN = -1


class Signalling:
    def __init__(self, state: State) -> None:
        self._state = state
        self._driver = state.driver
        self._plane = state.driver.plane
        self._marked: set[tuple[int, int]] = set()  # destinations and ports, from downstream
        # Starts anywhere, so that a reply to an earlier incarnation matches nothing.
        self._token = secrets.randbits(32)
        # By token: the destination, the port out, the port in, and the token or tag to answer with.
        self._probes: dict[int, tuple[int, int, int, int]] = {}
        self._older_probes = self._probes.copy()
        self._forget_s = 0.0
        self._has_messages = False  # some has come or gone since the controller last reacted
        self._ranked = state.driver.ranked
        # An IGP gives no delays.
        self._survey = (
            Survey(state) if state.driver.needs.round_trips and state.site.config.igp else None
        )

    def tick(self, now_s: float, elapsed_s: float) -> None:
        """Give the controller its turn. The ports' counters and the traffic must be up to date."""
        state = self._state
        entries = self._state.entries
        routed = np.array([route.view is not None for route in state.routes])
        entries["traffic_bps"] = np.sum(state.traffic_bps, axis=1) * routed
        entries["ingress_bps"] = [inlets[0] for inlets in state.traffic_bps]
        state.ports["price"] = state.ports["marks_per_s"]
        # Ranks must not move before they have been recalled.
        if not routed.any():
            return
        if self._driver.needs.probes:
            self._hand_marks()
        if self._survey:
            self._time_round_trips(self._survey, now_s)
        self._plane.elapsed_s = elapsed_s
        self._driver.controller.tick(now_s)
        state.changed.update(np.flatnonzero(entries["changed"]).tolist())
        if self._driver.needs.probes:
            self._send_probes(now_s)
        if self._driver.plane.message:
            self._send_messages()
        entries["changed"] = entries["marked"] = entries["probing"] = False

    def react(self, now_s: float) -> None:
        """Let the controller answer messages and changes of links without waiting for its tick."""
        if self._ranked and (self._has_messages or self._state.changed):
            self._ranked.react(now_s)
            self._state.changed.update(np.flatnonzero(self._state.entries["changed"]).tolist())
            self._state.entries["changed"] = False
            self._send_messages()

    def receive(self, port: int, message: Message, now_s: float) -> None:
        if self._driver.plane.message:
            messages = self._plane.messages
            sender = self._state.ports[port].back
            for destination, *fields in message.adverts:
                messages.inbox[destination, sender] = tuple(fields)
                messages.arrived[destination, sender] = True
                self._has_messages = True
        if self._driver.needs.probes:
            self._marked.update((mark.destination, port) for mark in message.marks)
        if self._driver.needs.probes or self._survey:
            for destination, token, hops_left in message.probes:
                self._pass_probe(self._state.routes[destination], port, token, hops_left)
            for token, price in message.replies:
                self._pass_reply(port, token, price, now_s)

    def _send_messages(self) -> None:
        messages = self._plane.messages
        own = self._state.own_ports
        was_read = self._has_messages
        self._has_messages = bool(messages.posted[:, own].any())
        if not (was_read or self._has_messages):
            return
        for port, adjacency in enumerate(self._state.adjacencies, own.start):
            destinations = np.flatnonzero(messages.posted[:, port])
            letters = zip(
                destinations.tolist(),
                np.asarray(messages.outbox[:, port][destinations]).tolist(),
                strict=True,
            )
            adjacency.outbox.adverts.extend(AdvertRecord(to, *fields) for to, fields in letters)
        messages.posted[:, own] = messages.arrived[:, self._state.ports["back"]] = False

    def _hand_marks(self) -> None:
        ports = self._state.ports
        congested = set(np.flatnonzero((ports["marks_per_s"] > 0) | ports["alarm"]).tolist())
        marked = dict.fromkeys(range(len(self._state.routes)), congested) if congested else {}
        for destination, port in self._marked:
            marked[destination] = marked.get(destination, set()) | {port}
        self._marked.clear()
        for destination, hops in marked.items():
            if self._state.routes[destination].view is not None:
                self._handle_marks(self._state.routes[destination], hops)

    def _handle_marks(self, route: AgentRoute, congested: set[int]) -> None:
        """Note those of the traffic that has an alternative here, and tell the rest's senders."""
        state = self._state
        for inlet, traffic_bps in enumerate(state.traffic_bps[route.destination]):
            previous = state.previous_hops[inlet]
            if traffic_bps and any(n in congested for n, _ in state.split(route, previous)):
                if has_alternative(route.hops, state.ports, previous):
                    note_mark(route.entry, previous)
                elif previous != NOBODY:
                    state.adjacencies[inlet - 1].outbox.marks.append(MarkNotice(route.destination))

    def _forget_old_probes(self, now_s: float) -> None:
        if now_s >= self._forget_s:
            self._older_probes = self._probes
            self._probes = {}
            self._forget_s = now_s + self._plane.scenario.parameters.control.probe_timeout_s

    def _time_round_trips(self, survey: Survey, now_s: float) -> None:
        self._forget_old_probes(now_s)
        for destination in survey.due(now_s):
            port = primary(self._state.routes[destination].hops, self._state.ports, NOBODY)
            if port != NO_PORT:
                self._send_probe(destination, port, _OWN, survey.round, _MAX_HOPS)

    def _send_probes(self, now_s: float) -> None:
        self._forget_old_probes(now_s)
        probes = self._plane.tables.probes
        own = self._state.own_ports
        wanted = probes["wanted"][:, own]
        tags = probes["tag"][:, own]
        for destination, port in np.argwhere(wanted).tolist():
            self._send_probe(destination, port, _OWN, int(tags[destination, port]), _MAX_HOPS)
        wanted[:] = False

    def _send_probe(
        self, destination: int, port: int, port_in: int, answer: int, hops_left: int
    ) -> None:
        self._token = (self._token + 1) % 2**32
        self._probes[self._token] = destination, port, port_in, answer
        probe = ProbeRequest(destination, self._token, hops_left)
        self._state.adjacencies[port].outbox.probes.append(probe)

    def _pass_probe(self, route: AgentRoute, port_in: int, token: int, hops_left: int) -> None:
        sender = self._state.adjacencies[port_in]
        onward = NO_PORT
        if route.view and hops_left:
            onward = primary(route.hops, self._state.ports, sender.neighbor)
        if onward == NO_PORT:
            sender.outbox.replies.append(ProbeReply(token, 0.0 if route.is_own else math.inf))
        else:
            self._send_probe(route.destination, onward, port_in, token, hops_left - 1)

    def _pass_reply(self, port: int, token: int, price: float, now_s: float) -> None:
        sent = self._probes.pop(token, None) or self._older_probes.pop(token, None)
        if sent is None or sent[1] != port:
            return
        state = self._state
        destination, _, port_in, answer = sent
        price += state.ports[port].price
        if port_in != _OWN:
            state.adjacencies[port_in].outbox.replies.append(ProbeReply(answer, price))
        elif self._survey:
            self._survey.note_reply(destination, answer, now_s)
        elif (
            probe := self._plane.tables.probes[destination, state.own_ports.start + port]
        ).tag == answer:
            probe.price = price
            probe.answered = True
