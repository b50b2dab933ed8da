"""Which prefixes are steered, and toward which router.

A detour is free of loops only if every router on it steers the prefix, and toward the same egress.
So a prefix is taken up when all agents list it alike, and dropped as soon as any of them objects.
They compare digests of their lists, in buckets, so that one dispute does not hold up the rest.
"""

import hashlib
import zlib
from collections.abc import Collection, Iterable, Mapping
from ipaddress import IPv4Network

from hcte.linux.agent.host import RouteWatch
from hcte.linux.agent.igp.bgp import Exits
from hcte.linux.agent.igp.membership import AgentReport, Membership
from hcte.linux.agent.igp.view import IgpView
from hcte.linux.agent.prefix_index import PrefixIndex
from hcte.linux.interfaces import Prefix

MOST_OBJECTIONS = 1000  # in one report
# For the IGP's prefixes, and as many for BGP's.
_BUCKETS = 32
# A bucket in dispute keeps its prefixes for this long, since agents read FRR at different moments.
_GRACE_S = 3.0

Egresses = dict[Prefix, str]


class Prefixes:
    def __init__(
        self, membership: Membership, watch: RouteWatch, igp: str, settle_s: float
    ) -> None:
        self._membership = membership
        self._watch = watch
        self._protocol = igp
        self._settle_s = settle_s
        self._of_igp: Mapping[Prefix, str | None] = {}
        self._exits = Exits({})
        self._known: Egresses = {}
        self._expected: dict[Prefix, str] = {}
        # The prefixes that have changed of late, in batches that end at a time.
        self._recent: list[tuple[float, set[Prefix]]] = []
        self._grounds: object = None
        self._objections: tuple[frozenset[Prefix], frozenset[Prefix]] = frozenset(), frozenset()
        self._listing: PrefixListing | None = None
        self.agreement = Agreement()
        # Addresses that stay with `main`, even within a steered prefix. Replaced when it changes.
        self.left_alone: frozenset[Prefix] = frozenset()

    def read(self, view: IgpView, exits: Exits, now_s: float) -> None:
        """Take what FRR says now."""
        if exits is self._exits and (view.owners is self._of_igp or view.owners == self._of_igp):
            self._of_igp = view.owners
            return
        self._of_igp = view.owners
        self._exits = exits
        known = {prefix: owner for prefix, owner in view.owners.items() if owner}
        expected = dict.fromkeys(known, self._protocol)
        for prefix, egress in exits.egresses.items():
            if prefix not in view.owners:
                known[prefix] = egress
                expected[prefix] = "bgp"
        self._hold_back({prefix for prefix, _ in known.items() ^ self._known.items()}, now_s)
        self._known = known
        self._listing = None
        self._expected = {p: protocol for p, protocol in expected.items() if known[p] != view.own}
        self._watch.index(self._expected)

    def object_to(self, ranges: Collection[Prefix], now_s: float) -> None:
        """Announce all that this router cannot steer now. `ranges` are those of its policy."""
        self._hold_back(self._watch.take_rerouted(), now_s)
        self._recent = [batch for batch in self._recent if now_s < batch[0]]
        overlaps = self._watch.overlaps
        grounds = overlaps, self._exits, ranges, [ends_s for ends_s, _ in self._recent]
        if grounds == self._grounds:
            return
        self._grounds = grounds
        prefixes = set(overlaps.overruled).union(*(batch for _, batch in self._recent))
        prefixes |= self._expected.keys() - overlaps.searched.keys()
        prefixes |= overlaps.within - self._known.keys() - self._of_igp.keys()
        # A reflector's clients see one exit where it sees two. Past the limit, digests catch that.
        if len(prefixes) + len(self._exits.undecided) <= MOST_OBJECTIONS:
            prefixes |= self._exits.undecided
        if len(prefixes) > MOST_OBJECTIONS:
            ranges = [*prefixes, *ranges]
            prefixes = set()
        self._membership.announce(prefixes=frozenset(prefixes), ranges=coarsened(ranges))

    def agree(self, peers: list[AgentReport], now_s: float) -> None:
        """Follow the objections and the digests of the agents that steer together."""
        members = [self._membership.own, *peers]
        objections = (
            frozenset[Prefix]().union(*(member.prefixes for member in members)),
            frozenset[Prefix]().union(*(member.ranges for member in members)),
        )
        if self._listing is None or objections != self._objections:
            self._objections = prefixes, ranges = objections
            excluded = PrefixIndex(ranges)
            allowed = {
                prefix: egress
                for prefix, egress in self._known.items()
                if prefix not in prefixes and not (ranges and excluded.of(prefix))
            }
            self._listing = PrefixListing(allowed, self._of_igp)
            self._membership.announce(digests=self._listing.digests)
            self.left_alone = prefixes.union(ranges, self._of_igp, self._known)
        self.agreement.update(self._listing, [peer.digests for peer in peers], now_s)

    def _hold_back(self, prefixes: set[Prefix], now_s: float) -> None:
        if prefixes:
            self._recent.append((now_s + self._settle_s, prefixes))


def coarsened(prefixes: Iterable[Prefix]) -> frozenset[IPv4Network]:
    """Return at most `MOST_OBJECTIONS` prefixes that hold all of these, and little else."""
    spans = {(int(prefix.network_address), prefix.prefixlen) for prefix in prefixes}
    longest = 32
    while len(spans) > MOST_OBJECTIONS:
        longest -= 1
        spare = 32 - longest
        spans = {(start >> spare << spare, min(length, longest)) for start, length in spans}
    return frozenset(map(IPv4Network, spans))


class PrefixListing:
    """The prefixes that one router would steer, by bucket."""

    def __init__(self, egresses: Egresses, of_igp: Collection[Prefix] = ()) -> None:
        self.buckets: list[Egresses] = [{} for _ in range(2 * _BUCKETS)]
        for prefix, egress in egresses.items():
            number = zlib.crc32(prefix.network_address.packed) % _BUCKETS
            self.buckets[number + _BUCKETS * (prefix in of_igp)][prefix] = egress
        self.digests = tuple(map(_digest, self.buckets))


def _digest(bucket: Egresses) -> str:
    listed = sorted((int(p.network_address), p.prefixlen, egress) for p, egress in bucket.items())
    return hashlib.sha256(ascii(listed).encode()).hexdigest()[:8] if bucket else ""


class Agreement:
    def __init__(self) -> None:
        self._buckets: list[Egresses] = [{} for _ in range(2 * _BUCKETS)]
        self._disputed_s: dict[int, float] = {}  # by bucket: since when
        self._own: PrefixListing | None = None
        self.egresses: Egresses = {}  # replaced when it changes

    def update(self, own: PrefixListing, others: Iterable[tuple[str, ...]], now_s: float) -> None:
        """Keep the buckets of prefixes on which all agents agree.

        `others` are the digests of all other agents.
        """
        differing = set(others) - {own.digests}
        if own is self._own and not differing and not self._disputed_s:
            return
        before = list(self._buckets)
        for n, bucket in enumerate(own.buckets):
            if all(other[n : n + 1] == own.digests[n : n + 1] for other in differing):
                self._buckets[n] = bucket
                self._disputed_s.pop(n, None)
            elif now_s > self._disputed_s.setdefault(n, now_s) + _GRACE_S:
                self._buckets[n] = {}
            elif own is not self._own:
                self._buckets[n] = {p: e for p, e in before[n].items() if bucket.get(p) == e}
        self._own = own
        if self._buckets != before:
            self.egresses = {p: egress for bucket in self._buckets for p, egress in bucket.items()}
