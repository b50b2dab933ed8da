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

from hcte.control.tables import NO_PORT
from hcte.linux.agent.state import AgentRoute, State
from hcte.linux.agent.wire import DESTINATIONS_PER_VIEW, READY, Message, ViewNotice


class View(NamedTuple):
    """This router's next hops, computed for some link states."""

    digest: bytes
    cheapest: list[int]  # by destination
    costs: list[list[int]]  # by destination and port
    allowed: list[list[bool]]  # by destination and port


class Guard:
    def __init__(self, state: State) -> None:
        self.state = state
        self._view: View | None = None
        # By port and first destination: what the neighbour last announced.
        self._announced: list[dict[int, tuple[bytes, int]]] = [{} for _ in state.adjacencies]
        for route in state.routes:
            route.doubted.update(range(len(route.hops)))

    def presume(self, digest: bytes) -> None:
        """Assume that all agents start at once with these link states, and none has run before."""
        firsts = range(0, len(self.state.routes), DESTINATIONS_PER_VIEW)
        self._announced = [dict.fromkeys(firsts, (digest, -1)) for _ in self._announced]
        for route in self.state.routes:
            route.doubted.clear()

    def lacks_ranks(self, port: int) -> bool:
        """Return whether the neighbour must remind this router of its ranks before using it."""
        return False

    def take_over(self, now_s: float) -> None:
        """Begin to steer, now that the neighbours have been heard or waited for."""

    def greet(self, port: int) -> None:
        """Add to a hello."""
        if self._view is None:
            return
        routes = self.state.routes
        digest = self._view.digest
        for first in range(0, len(routes), DESTINATIONS_PER_VIEW):
            part = routes[first : first + DESTINATIONS_PER_VIEW]
            switched = sum((route.view == digest) << n for n, route in enumerate(part))
            self.state.adjacencies[port].outbox.views.append(ViewNotice(digest, first, switched))

    def receive(self, port: int, message: Message, now_s: float) -> None:
        # One that is not ready may have restarted, and what it announced before is then void.
        if any(not hello.flags & READY for hello in message.hellos):
            self._announced[port].clear()
        announced = {first: (digest, switched) for digest, first, switched in message.views}
        if not announced.items() <= self._announced[port].items():
            self._announced[port].update(announced)
            self._follow_neighbors(now_s)

    def links_changed(self, now_s: float) -> None:
        self.state.ports["up"] = [adjacency.up for adjacency in self.state.adjacencies]
        for route in self.state.routes:
            if route.view is not None:
                self.state.tell_links_changed(route.destination, now_s)

    def adopt(self, view: View, now_s: float) -> None:
        self._view = view
        self._follow_neighbors(now_s)

    def is_settled(self, digest: bytes) -> bool:
        """Return whether every reachable destination is routed by these link states."""
        view = self._view
        return (view is not None and view.digest == digest) and all(
            route.view == digest or view.cheapest[route.destination] == NO_PORT
            for route in self.state.routes
        )

    def _follow_neighbors(self, now_s: float) -> None:
        if (view := self._view) is None:
            return
        switched = False
        for route in self.state.routes:
            cheapest = view.cheapest[route.destination]
            # Without a new route the old one stays, in case only an agent is gone.
            may_switch = cheapest != NO_PORT and self._uses(
                cheapest, route.destination, view.digest
            )
            if route.view != view.digest and may_switch:
                self._switch(route, view, now_s)
                route.trusted.clear()
                switched = True
            if route.view is not None:
                for n in range(len(route.hops)):
                    if n not in route.trusted and self._uses(n, route.destination, route.view):
                        route.trusted.add(n)
                        route.doubted.discard(n)
                        self.state.changed.add(route.destination)
        if switched:
            for n in range(len(self.state.adjacencies)):
                self.state.adjacencies[n].outbox.views.clear()
                self.greet(n)

    def _switch(self, route: AgentRoute, view: View, now_s: float) -> None:
        route.view = view.digest
        route.hops["cost"] = view.costs[route.destination]
        route.hops["listed"] = view.allowed[route.destination]
        self.state.driver.routes_changed(now_s, self.state.scope(route.destination))
        self.state.changed.add(route.destination)

    def _uses(self, port: int, destination: int, digest: bytes) -> bool:
        if self.state.adjacencies[port].neighbor == self.state.site.destinations[destination]:
            return True
        announced, switched = self._announced[port].get(
            destination - destination % DESTINATIONS_PER_VIEW, (None, 0)
        )
        return announced == digest and bool(switched >> destination % DESTINATIONS_PER_VIEW & 1)
