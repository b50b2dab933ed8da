"""Tells when the IGP has stood still for long enough to steer by it.

A link that keeps changing would prevent that for ever. So it is declared restless: it then counts
as being up, at its lowest metric, and as not steerable. Routers whose shortest paths avoid it even
so have the same paths whatever it does, and go on steering.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

from hcte.linux.agent.igp.view import IgpLink, IgpView, RestlessLink
from hcte.model.errors import InputError

# A link is restless while it has changed this often within so many times `settle`.
_CHANGES = 4
_MEMORY_SETTLES = 10
_LEAST_MEMORY_S = 10.0
_MOST_RESTLESS = 200  # in one report

Ends = tuple[str, str]


class Settling:
    def __init__(self, settle_s: float) -> None:
        self._settle_s = settle_s
        self._memory_s = max(_MEMORY_SETTLES * settle_s, _LEAST_MEMORY_S)
        self._links: dict[Ends, list[IgpLink]] = {}
        # By the two routers: when their links changed, and what those were before and after.
        self._changes: dict[Ends, list[tuple[float, list[IgpLink]]]] = defaultdict(list)
        self._read: IgpView | None = None
        self._basis: object = None
        self._view: IgpView | None = None
        self._trouble = ""
        self._changed_s = 0.0

    def observe(self, read: IgpView, now_s: float) -> None:
        """Take the latest database."""
        if read is not self._read:
            links: dict[Ends, list[IgpLink]] = defaultdict(list)
            for link in read.links:
                links[_ends(link.source, link.target)].append(link)
            for ends in (links.keys() | self._links.keys()) if self._read else ():
                before = self._links.get(ends, [])
                after = links.get(ends, [])
                if before != after:
                    self._changes[ends].append((now_s, before + after))
            self._read = read
            self._links = links

    def note_silence(self, own: str, neighbor: str, now_s: float) -> None:
        """Note that a neighbour's agent has fallen silent.

        A link on which an agent keeps falling silent is restless too, and sooner.
        """
        ends = _ends(own, neighbor)
        self._changes[ends] += [(now_s, self._links.get(ends, []))] * (_CHANGES // 2)

    def restless(self, now_s: float) -> frozenset[RestlessLink]:
        """Return the links that keep changing, by this agent's own observation."""
        found = []
        for ends, changes in list(self._changes.items()):
            changes[:] = [change for change in changes if now_s < change[0] + self._memory_s]
            if len(changes) >= _CHANGES:
                found += _lowest(
                    (k.source, k.target, k.metric) for _, links in changes for k in links
                )
            elif not changes:
                del self._changes[ends]
        return frozenset(sorted(found)[:_MOST_RESTLESS])

    def view(
        self, read: IgpView | None, restless: frozenset[RestlessLink], now_s: float
    ) -> tuple[IgpView | None, str]:
        """Return the view to steer by, or else why there is none.

        `restless` is what any agent says.
        """
        if (basis := (read and (read.digest, read.adjacent), restless)) != self._basis:
            self._basis = basis
            self._trouble = ""
            try:
                view = read and read.steadied(_lowest(restless))
            except InputError as error:
                view = None
                self._trouble = str(error.at("FRR"))
            if view != self._view:
                self._view = view
                self._changed_s = now_s
        if self._view and now_s >= self._changed_s + self._settle_s:
            return self._view, ""
        return None, self._trouble or "The IGP is converging."


def _ends(first: str, second: str) -> Ends:
    return min(first, second), max(first, second)


def _lowest(links: Iterable[tuple[str, str, int]]) -> list[RestlessLink]:
    metrics: dict[Ends, float] = defaultdict(lambda: math.inf)
    for source, target, metric in links:
        metrics[source, target] = min(metrics[source, target], metric)
    return [RestlessLink(*ends, int(metric)) for ends, metric in metrics.items()]
