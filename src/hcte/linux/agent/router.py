"""An agent's decisions. It has no socket, clock or kernel of its own, so tests can supply them."""

import logging
import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, Future

import numpy as np

from hcte.control.tables import NO_PORT, WHOLE
from hcte.linux.agent.forwarding import Inherited, Split
from hcte.linux.agent.guard import Guard, View
from hcte.linux.agent.linkstate import LinkStates
from hcte.linux.agent.ranking import Ranking
from hcte.linux.agent.signalling import Signalling
from hcte.linux.agent.site import Site
from hcte.linux.agent.state import AgentAdjacency, State
from hcte.linux.agent.wire import LEAVING, READY, WANTS_RANKS, Hello, LinkReport, Message
from hcte.model.arrays import Flags, Integers
from hcte.routing.table import NextHops

_POLL_S = 0.01
_log = logging.getLogger("hcte.agent")


class AgentRouter:
    """One router's decisions.

    After each call, install `state.take_changes()`, and only then send the outboxes.
    """

    def __init__(self, site: Site, worker: Executor) -> None:
        driver = site.start_driver()
        self._worker = worker
        self.state = State(site, driver)
        self.site = site
        self.guard = Ranking(self.state) if driver.ranked else Guard(self.state)
        self.signalling = Signalling(self.state)
        self.link_states = LinkStates(site.network)
        self.in_charge = False
        self._take_over_s = self._recompute_s = math.inf
        self._hello_s = -math.inf
        self._computing: Future[View] | None = None

    def start(self, inherited: Inherited, now_s: float) -> None:
        """Begin, with the shares that an earlier incarnation left in the forwarding plane."""
        self._take_over_s = now_s + self.site.config.dead_after_s
        self._set_shares(*inherited)

    def start_together(self, now_s: float) -> None:
        """Begin on the shortest paths, as all other agents are about to. Nobody is waited for."""
        self.in_charge = True
        self.guard.presume(self.link_states.digest)
        self.presume_neighbors(now_s)
        self._judge_neighbors(now_s, logging.DEBUG)
        self.guard.take_over(now_s)
        self.guard.adopt(self.view(self.link_states.digest, self.link_states.links_up()), now_s)

    def presume_neighbors(self, now_s: float) -> None:
        """Take them to be ready, though they may still be filling their tables."""
        for adjacency in self.state.adjacencies:
            adjacency.ready_s = now_s

    def resume(self, earlier: Mapping[int, Split], now_s: float) -> None:
        """Take up splits from before a change of the network, as far as they are safe now."""
        self._set_shares(earlier)
        for destination in earlier:
            self.state.tell_links_changed(destination, now_s)

    def _set_shares(self, splits: Mapping[int, Split], rounding: float = 0.0) -> None:
        for destination, split in splits.items():
            hops = self.state.routes[destination].hops
            weights = dict(split)
            total = sum(weights.values())
            for n, hop in enumerate(hops):
                hop.share = weights.get(n, 0) * WHOLE // total
            hops[split[0][0]].share += WHOLE - sum(hop.share for hop in hops)
            self.state.driver.hooks.resume(destination, self.site.router, rounding)

    def leave(self) -> None:
        for adjacency in self.state.adjacencies:
            adjacency.outbox = Message.of(hellos=[Hello(LEAVING, self.link_states.digest)])

    def set_carrier(self, port: int, has_carrier: bool, now_s: float) -> None:
        adjacency = self.state.adjacencies[port]
        if has_carrier != adjacency.has_carrier:
            adjacency.has_carrier = has_carrier
            adjacency.carrier_s = now_s
            adjacency.heard_s = adjacency.ready_s = self._hello_s = -math.inf
            self.state.changed.update(range(len(self.state.routes)))

    def receive(self, port: int, message: Message, now_s: float) -> None:
        self._flood(self.link_states.merge(message.links), now_s)
        for flags, digest in message.hellos:
            self._receive_hello(port, flags, digest, now_s)
        routes = self.state.routes
        adverts = [
            each for each in message.adverts if port not in routes[each.destination].excluded
        ]
        message = message._replace(adverts=adverts)
        self.guard.receive(port, message, now_s)
        self.signalling.receive(port, message, now_s)

    def advance(self, now_s: float) -> float:
        """Do what is due, and return the time at which to call again."""
        config = self.site.config
        adjacencies = self.state.adjacencies
        self._judge_neighbors(now_s)
        if not self.in_charge and (now_s >= self._take_over_s or self._has_heard_all()):
            self.in_charge = True
            self._hello_s = -math.inf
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

    def silent_neighbors(self, now_s: float) -> list[str]:
        """Return the neighbours that have had carrier for `dead_after`, but whose agents are not
        ready.
        """
        return [
            neighbor.router
            for neighbor, adjacency in zip(self.site.neighbors, self.state.adjacencies, strict=True)
            if adjacency.has_carrier
            and not adjacency.up
            and now_s >= adjacency.carrier_s + self.site.config.dead_after_s
        ]

    def is_settled(self) -> bool:
        return self.guard.is_settled(self.link_states.digest)

    def _has_heard_all(self) -> bool:
        return all(
            not adjacency.has_carrier
            or (adjacency.up and adjacency.synchronised and not self.guard.lacks_ranks(n))
            for n, adjacency in enumerate(self.state.adjacencies)
        )

    def _say_hello(self, now_s: float) -> None:
        for n, adjacency in enumerate(self.state.adjacencies):
            flags = READY if self.in_charge else 0
            if self.guard.lacks_ranks(n):
                flags = WANTS_RANKS
            # Ready only toward a neighbour that is heard, so that a one-way link is down for both.
            if not self._hears(adjacency, now_s):
                flags &= ~READY
            adjacency.outbox.hellos[:] = [Hello(flags, self.link_states.digest)]
            self.guard.greet(n)

    def _hears(self, adjacency: AgentAdjacency, now_s: float) -> bool:
        return now_s < adjacency.heard_s + self.site.config.dead_after_s

    def _receive_hello(self, port: int, flags: int, digest: bytes, now_s: float) -> None:
        adjacency = self.state.adjacencies[port]
        if not self._hears(adjacency, now_s):
            self._hello_s = -math.inf
        adjacency.heard_s = now_s
        if flags & LEAVING:
            adjacency.has_left = True
            adjacency.ready_s = -math.inf
            self.state.changed.update(range(len(self.state.routes)))
        elif flags & READY:
            adjacency.has_left = False
            adjacency.ready_s = now_s
        if digest == self.link_states.digest:
            adjacency.synchronised = True
        else:
            # Flooding is not acknowledged; this makes up for what was lost.
            adjacency.outbox.links[:] = self.link_states.reports()

    def _judge_neighbors(self, now_s: float, level_of_up: int = logging.INFO) -> None:
        changed = False
        for n, adjacency in enumerate(self.state.adjacencies):
            alive = now_s < adjacency.ready_s + self.site.config.dead_after_s
            if adjacency.up != (adjacency.has_carrier and alive):
                adjacency.up = not adjacency.up
                changed = True
                level = level_of_up if adjacency.up else logging.WARNING
                _log.log(level, "%s is %s.", self.site.describe(n), adjacency.condition)
        if changed:
            self.guard.links_changed(now_s)

    def _flood(self, news: list[LinkReport], now_s: float) -> None:
        if news:
            for adjacency in self.state.adjacencies:
                adjacency.outbox.links.extend(news)
            due_s = now_s + self.site.config.routing.reconvergence_s
            self._recompute_s = min(self._recompute_s, due_s)

    def _recompute(self, now_s: float) -> None:
        """Compute next hops on another thread, since a large network takes longer than keep-alives
        can wait.
        """
        if self._computing is None and now_s >= self._recompute_s:
            self._recompute_s = math.inf
            states = self.link_states
            self._computing = self._worker.submit(self.view, states.digest, states.links_up())
        if self._computing is not None and self._computing.done():
            view = self._computing.result()
            self._computing = None
            self.guard.adopt(view, now_s)

    def view(self, digest: bytes, up: Flags) -> View:
        links = self.site.links
        destination_count = len(self.site.destinations)
        cheapest = np.full(destination_count, NO_PORT)
        shape = destination_count, len(links)
        costs = np.zeros(shape, np.int64)
        allowed = np.zeros(shape, np.bool_)
        for part, found in self._next_hops(up):
            firsts = found.cheapest[:, self.site.router]
            cheapest[part] = [links.index(link) if link >= 0 else NO_PORT for link in firsts]
            costs[part] = found.cost[:, links]
            allowed[part] = found.allowed[:, links]
        _log.info("Computed next hops, with %d of the network's links down.", (~up).sum() // 2)
        return View(digest, cheapest.tolist(), costs.tolist(), allowed.tolist())

    def _next_hops(self, up: Flags) -> Iterator[tuple[Integers, NextHops]]:
        """Yield the next hops for some destinations at a time.

        Each keeps to the routers that steer it.
        """
        plane = self.state.driver.plane
        network = self.site.network
        steering = self.site.steering
        if steering is None:
            steering = np.ones((len(self.site.destinations), len(network.routers)), np.bool_)
        kinds, kind_of = np.unique(steering, axis=0, return_inverse=True)
        for kind, steers in enumerate(kinds):
            destinations = np.flatnonzero(kind_of == kind)
            usable = up & steers[network.tails] & steers[network.heads]
            is_known = usable.all() and len(kinds) == 1
            yield (
                destinations,
                plane.next_hops if is_known else plane.compute_next_hops(usable, destinations),
            )
