"""Freedom from loops for a controller that keeps ranks, so that views need no order.

A rank must never fall, but an agent that starts has forgotten its own. So it asks each neighbour
for the highest rank heard from it, takes the greatest, and gives up any hop that is then not
safe. It leaves the kernel alone until all have answered or are dead, and tells a neighbour that
it is ready only once that neighbour has answered. A neighbour that has not answered and been
ready may be forwarding by a higher rank from before a restart, so its packets are not passed on.
"""

from hcte.linux.agent.guard import Guard, View
from hcte.linux.agent.state import State
from hcte.linux.agent.wire import WANTS_RANKS, Message, RankRecall


class Ranking(Guard):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        assert state.driver.ranked
        self._ranks = state.driver.ranked.ranks
        self._unanswered = [set(range(len(state.routes))) for _ in state.adjacencies]
        self._in_charge = False
        for adjacency in state.adjacencies:
            adjacency.admitted = False
        for route in state.routes:
            route.trusted.update(range(len(route.hops)))
            route.doubted.clear()

    def presume(self, digest: bytes) -> None:
        for unanswered, adjacency in zip(self._unanswered, self.state.adjacencies, strict=True):
            unanswered.clear()
            adjacency.admitted = True

    def lacks_ranks(self, port: int) -> bool:
        return bool(self._unanswered[port])

    def take_over(self, now_s: float) -> None:
        self._in_charge = True
        for route in self.state.routes:
            route.view = b""
        self.links_changed(now_s)

    def greet(self, port: int) -> None:
        pass

    def receive(self, port: int, message: Message, now_s: float) -> None:
        ranks = self._ranks
        router = self.state.site.router
        network_port = self.state.own_ports.start + port
        for destination, rank, echo in message.ranks:
            self._unanswered[port].discard(destination)
            ranks.hear(destination, network_port, rank)
            if ranks.recall(destination, router, echo) and self._in_charge:
                self.state.tell_links_changed(destination, now_s)
        self._admit(port)
        # The controller reads its messages only at its tick, but a neighbour may ask at any time.
        for advert in message.adverts:
            ranks.hear(advert.destination, network_port, advert.rank)
        if any(hello.flags & WANTS_RANKS for hello in message.hellos):
            told = zip(
                ranks.own[:, router].tolist(), ranks.heard[:, network_port].tolist(), strict=True
            )
            outbox = self.state.adjacencies[port].outbox
            outbox.ranks[:] = [RankRecall(number, *both) for number, both in enumerate(told)]

    def links_changed(self, now_s: float) -> None:
        super().links_changed(now_s)
        for port in range(len(self.state.adjacencies)):
            self._admit(port)

    def adopt(self, view: View, now_s: float) -> None:
        self._view = view
        for route in self.state.routes:
            self._switch(route, view, now_s)

    def _admit(self, port: int) -> None:
        adjacency = self.state.adjacencies[port]
        if adjacency.up and not adjacency.admitted and not self.lacks_ranks(port):
            adjacency.admitted = True
            self.state.changed.update(range(len(self.state.routes)))
