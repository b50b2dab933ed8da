"""Which links of the whole network are down, as their routers have flooded it."""

import hashlib

import numpy as np

from hcte.linux.agent.wire import LinkReport
from hcte.model.arrays import Flags
from hcte.model.network import Network


class LinkStates:
    """The links that each router reports to be down.

    Only ever moves forward: `digest` names a view of the network that will not come again.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._latest: dict[int, tuple[int, int]] = {}
        self.digest = self._digest()

    def reports(self) -> list[LinkReport]:
        return [LinkReport(router, *report) for router, report in sorted(self._latest.items())]

    def merge(self, reports: list[LinkReport]) -> list[LinkReport]:
        """Keep the reports that are news, and return them."""
        news = []
        for router, sequence, down in reports:
            if (sequence, down) > self._latest.get(router, (0, 0)):
                self._latest[router] = sequence, down
                news.append(LinkReport(router, sequence, down))
        if news:
            self.digest = self._digest()
        return news

    def originate(self, router: int, down: int) -> list[LinkReport]:
        """Correct what is held on a router's own links, even if it stems from an earlier
        incarnation.
        """
        sequence, held = self._latest.get(router, (0, 0))
        return self.merge([LinkReport(router, sequence + 1, down)]) if held != down else []

    def links_up(self) -> Flags:
        """Return which links are up. A link is up unless either end says otherwise."""
        first, links = self._network.outgoing
        up = np.ones(len(links), dtype=np.bool_)
        for router, (_, down) in self._latest.items():
            for port, link in enumerate(links[first[router] : first[router + 1]]):
                up[link] = not down >> port & 1
        return up & up[self._network.reverses]

    def _digest(self) -> bytes:
        listed = b"".join(n.to_bytes(8) for report in self.reports() for n in report)
        return hashlib.sha256(listed).digest()[:8]
