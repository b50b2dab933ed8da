"""An agent's decisions. It has no socket, clock or kernel of its own, so tests can supply them."""

import logging
import math
from collections.abc import Mapping
from concurrent.futures import Executor, Future

from hcte.control.tables import NO_HOP, WHOLE
from hcte.linux.agent.guard import Guard, View
from hcte.linux.agent.labelling import Labelling
from hcte.linux.agent.linkstate import LinkStates, Report
from hcte.linux.agent.signalling import Signalling
from hcte.linux.agent.site import Site
from hcte.linux.agent.state import Adjacency, Split, State
from hcte.linux.agent.wire import HELLO, LEAVING, LINKS, READY, WANTS_LABELS, Message
from hcte.routing.table import Flags

_POLL_S = 0.01
_log = logging.getLogger("hcte.agent")


class Router:
    """After each call, write `state.changed` to the kernel, and only then send the outboxes."""

    def __init__(self, site: Site, worker: Executor) -> None:
        controller, self._worker = site.start_controller(), worker
        self.site, self.state = site, State(site, controller)
        self.guard = Labelling(self.state) if controller.labels else Guard(self.state)
        self.signalling = Signalling(self.state)
        self.link_states = LinkStates(site.network)
        self.in_charge = False
        self._take_over_s = self._recompute_s = math.inf
        self._hello_s = -math.inf
        self._computing: Future[View] | None = None

    def start(self, inherited: Mapping[int, Split], now_s: float) -> None:
        """Begin, with the shares that an earlier life left in the kernel."""
        self._take_over_s = now_s + self.site.config.dead_after_s
        for row, split in inherited.items():
            hops, weights = self.state.routes[row].hops, dict(split)
            total = sum(weights.values())
            for n, hop in enumerate(hops):
                hop.share = weights.get(n, 0) * WHOLE // total
            hops[split[0][0]].share += WHOLE - sum(hop.share for hop in hops)

    def leave(self) -> None:
        for adjacency in self.state.adjacencies:
            adjacency.outbox.clear()
        self.state.tell_all(HELLO, [(LEAVING, self.link_states.digest)])

    def set_carrier(self, hop: int, has_carrier: bool) -> None:
        adjacency = self.state.adjacencies[hop]
        if has_carrier != adjacency.has_carrier:
            adjacency.has_carrier = has_carrier
            adjacency.heard_s = adjacency.ready_s = self._hello_s = -math.inf
            self.state.changed.update(range(len(self.state.routes)))

    def receive(self, hop: int, message: Message, now_s: float) -> None:
        self._flood(self.link_states.merge(message.get(LINKS, [])), now_s)
        for flags, digest in message.get(HELLO, ()):
            self._hear_hello(hop, flags, digest, now_s)
        self.guard.receive(hop, message, now_s)
        self.signalling.receive(hop, message)

    def advance(self, now_s: float) -> float:
        """Do what is due, and return the time at which to call again."""
        config, adjacencies = self.site.config, self.state.adjacencies
        self._judge_neighbors(now_s)
        if not self.in_charge and (now_s >= self._take_over_s or self._has_heard_all()):
            self.in_charge, self._hello_s = True, -math.inf
            self.guard.take_over(now_s)
            self._recompute_s = now_s
        if self.in_charge:
            down = sum((not adjacency.up) << n for n, adjacency in enumerate(adjacencies))
            self._flood(self.link_states.originate(self.site.router, down), now_s)
            self._recompute(now_s)
            self.signalling.react(now_s)
        if now_s >= self._hello_s:
            self._hello_s = now_s + config.keepalive_s
            self._say_hello(now_s)
        deaths_s = [a.ready_s + config.dead_after_s for a in adjacencies if a.up]
        recompute_s = now_s + _POLL_S if self._computing else self._recompute_s
        return min(t for t in (self._hello_s, recompute_s, *deaths_s) if t > now_s)

    def is_settled(self) -> bool:
        return self.guard.is_settled(self.link_states.digest)

    def _has_heard_all(self) -> bool:
        return all(
            not adjacency.has_carrier
            or (adjacency.up and adjacency.synchronised and not self.guard.lacks_labels(n))
            for n, adjacency in enumerate(self.state.adjacencies)
        )

    def _say_hello(self, now_s: float) -> None:
        for n, adjacency in enumerate(self.state.adjacencies):
            flags = WANTS_LABELS if self.guard.lacks_labels(n) else READY * self.in_charge
            # Ready only toward a neighbour that is heard, so that a one-way link is down for both.
            if not self._hears(adjacency, now_s):
                flags &= ~READY
            adjacency.outbox[HELLO] = [(flags, self.link_states.digest)]
            self.guard.greet(n)

    def _hears(self, adjacency: Adjacency, now_s: float) -> bool:
        return now_s < adjacency.heard_s + self.site.config.dead_after_s

    def _hear_hello(self, hop: int, flags: int, digest: bytes, now_s: float) -> None:
        adjacency = self.state.adjacencies[hop]
        if not self._hears(adjacency, now_s):
            self._hello_s = -math.inf
        adjacency.heard_s = now_s
        if flags & LEAVING:
            adjacency.has_left, adjacency.ready_s = True, -math.inf
            self.state.changed.update(range(len(self.state.routes)))
        elif flags & READY:
            adjacency.has_left, adjacency.ready_s = False, now_s
        if digest == self.link_states.digest:
            adjacency.synchronised = True
        else:
            # Flooding is not acknowledged; this makes up for what was lost.
            adjacency.outbox[LINKS] = [*self.link_states.reports()]

    def _judge_neighbors(self, now_s: float) -> None:
        changed = False
        for n, adjacency in enumerate(self.state.adjacencies):
            alive = now_s < adjacency.ready_s + self.site.config.dead_after_s
            if adjacency.up != (adjacency.has_carrier and alive):
                adjacency.up, changed = not adjacency.up, True
                level = logging.INFO if adjacency.up else logging.WARNING
                _log.log(level, "%s is %s.", self.site.describe(n), adjacency.condition)
        if changed:
            self.guard.links_changed(now_s)

    def _flood(self, news: list[Report], now_s: float) -> None:
        if news:
            self.state.tell_all(LINKS, [*news])
            due_s = now_s + self.site.config.routing.reconvergence_s
            self._recompute_s = min(self._recompute_s, due_s)

    def _recompute(self, now_s: float) -> None:
        """On another thread, because a large network takes longer than keep-alives can wait."""
        if self._computing is None and now_s >= self._recompute_s:
            self._recompute_s = math.inf
            states = self.link_states
            self._computing = self._worker.submit(self.view, states.digest, states.links_up())
        if self._computing is not None and self._computing.done():
            view, self._computing = self._computing.result(), None
            self.guard.adopt(view, now_s)

    def view(self, digest: bytes, up: Flags) -> View:
        routers, links = self.state.controller.routers, self.site.links
        found = routers.next_hops if up.all() else routers.compute_next_hops(up)
        _log.info("Computed next hops, with %d of the network's links down.", (~up).sum() // 2)
        cheapest = [
            links.index(link) if link >= 0 else NO_HOP
            for link in found.cheapest[:, self.site.router]
        ]
        return View(
            digest, cheapest, found.cost[:, links].tolist(), found.allowed[:, links].tolist()
        )
