"""Keeps routers from looping while they change their next hops.

Routers recompute at different moments, and old next hops mixed with new ones can form loops. So
a router sends only to neighbours that have announced the view of the network that it uses itself.
Views only move forward, so a packet never passes from a newer view to an older one, and a loop
would lie within one view, which has none. To lose no packets meanwhile, a router keeps the old
view of a destination until its cheapest new next hop has the new one.

An agent that starts has forgotten its view, and may begin with an older one than that by which a
neighbour still sends to it. So it passes a neighbour's packets to no other router but their
destination, until that neighbour has announced the same view as its own.
"""

from typing import NamedTuple

from hcte.control.tables import NO_HOP
from hcte.linux.agent.state import AgentRoute, State
from hcte.linux.agent.wire import HELLO, READY, ROWS_PER_VIEW, VIEW, Message


class View(NamedTuple):
    """This router's next hops, computed for some link states."""

    digest: bytes
    cheapest: list[int]  # by row
    costs: list[list[int]]  # by row and hop
    allowed: list[list[bool]]  # by row and hop


class Guard:
    def __init__(self, state: State) -> None:
        self.state = state
        self._view: View | None = None
        # By hop and first row: what the neighbour last announced.
        self._announced: list[dict[int, tuple[bytes, int]]] = [{} for _ in state.adjacencies]
        for route in state.routes:
            route.doubted.update(range(len(route.hops)))

    def presume(self, digest: bytes) -> None:
        """All agents start at once, with these link states and nothing from an earlier life."""
        firsts = range(0, len(self.state.routes), ROWS_PER_VIEW)
        self._announced = [dict.fromkeys(firsts, (digest, -1)) for _ in self._announced]
        for route in self.state.routes:
            route.doubted.clear()

    def lacks_ranks(self, hop: int) -> bool:
        """Whether the neighbour must remind this router of its ranks before using it."""
        return False

    def take_over(self, now_s: float) -> None:
        """The neighbours have been heard, or waited for."""

    def greet(self, hop: int) -> None:
        """Add to a hello."""
        if self._view is None:
            return
        routes, digest = self.state.routes, self._view.digest
        for first in range(0, len(routes), ROWS_PER_VIEW):
            part = routes[first : first + ROWS_PER_VIEW]
            switched = sum((route.view == digest) << n for n, route in enumerate(part))
            self.state.adjacencies[hop].outbox[VIEW].append((digest, first, switched))

    def receive(self, hop: int, message: Message, now_s: float) -> None:
        # One that is not ready may have restarted, and what it announced before is then void.
        if any(not flags & READY for flags, _ in message.get(HELLO, ())):
            self._announced[hop].clear()
        announced = {first: (digest, rows) for digest, first, rows in message.get(VIEW, ())}
        if not announced.items() <= self._announced[hop].items():
            self._announced[hop].update(announced)
            self._follow_neighbors(now_s)

    def links_changed(self, now_s: float) -> None:
        self.state.ports["up"] = [adjacency.up for adjacency in self.state.adjacencies]
        for route in self.state.routes:
            if route.view is not None:
                self.state.tell_links_changed(route.row, now_s)

    def adopt(self, view: View, now_s: float) -> None:
        self._view = view
        self._follow_neighbors(now_s)

    def is_settled(self, digest: bytes) -> bool:
        """Whether every reachable destination is routed by these link states."""
        view = self._view
        return (view is not None and view.digest == digest) and all(
            route.view == digest or view.cheapest[route.row] == NO_HOP
            for route in self.state.routes
        )

    def _follow_neighbors(self, now_s: float) -> None:
        if (view := self._view) is None:
            return
        switched = False
        for route in self.state.routes:
            cheapest = view.cheapest[route.row]
            # Without a new route the old one stays, in case only an agent is gone.
            may_switch = cheapest != NO_HOP and self._uses(cheapest, route.row, view.digest)
            if route.view != view.digest and may_switch:
                self._switch(route, view, now_s)
                route.trusted.clear()
                switched = True
            if route.view is not None:
                for n in range(len(route.hops)):
                    if n not in route.trusted and self._uses(n, route.row, route.view):
                        route.trusted.add(n)
                        route.doubted.discard(n)
                        self.state.changed.add(route.row)
        if switched:
            for n in range(len(self.state.adjacencies)):
                self.state.adjacencies[n].outbox.pop(VIEW, None)
                self.greet(n)

    def _switch(self, route: AgentRoute, view: View, now_s: float) -> None:
        route.view = view.digest
        route.hops["cost"], route.hops["listed"] = view.costs[route.row], view.allowed[route.row]
        self.state.driver.routes_changed(now_s, self.state.scope(route.row))
        self.state.changed.add(route.row)

    def _uses(self, hop: int, row: int, digest: bytes) -> bool:
        if self.state.adjacencies[hop].neighbor == self.state.site.destinations[row]:
            return True
        announced, rows = self._announced[hop].get(row - row % ROWS_PER_VIEW, (None, 0))
        return announced == digest and bool(rows >> row % ROWS_PER_VIEW & 1)
