"""The links of a link-state database, by the checks that the routers make."""

import ipaddress
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from hcte.formats.linkstate.database import AdvertisedLink, Advertisement, Database
from hcte.model import limits
from hcte.model.wording import some

# More links than this between two routers are paired in their order, and not by their addresses.
_MOST_TO_MATCH = 64

# A router's entry, and its adjacency.
Port = tuple[Advertisement, AdvertisedLink]


class Circuit(NamedTuple):
    """A link that both ends report. Each end is its entry and its adjacency."""

    first: Advertisement
    forth: AdvertisedLink
    second: Advertisement
    back: AdvertisedLink


class SharedSegment(NamedTuple):
    """A shared segment of more than two routers."""

    entry: Advertisement
    ports: list[Port]


def circuits_of(database: Database, notes: list[str]) -> list[Circuit]:
    """Return the links that both ends report. On a shared segment, every two routers have one."""
    circuits, segments = confirmed(database, notes)
    limits.check(sum(len(ports) ** 2 for _, ports in segments), limits.LINKS, "links")
    return circuits + [Circuit(*a, *b) for _, ports in segments for a, b in combinations(ports, 2)]


def confirmed(database: Database, notes: list[str]) -> tuple[list[Circuit], list[SharedSegment]]:
    """Return the links between two routers, and the larger segments, that both ends report."""
    entries = {(entry.area, entry.key): entry for entry in database.entries}
    toward: dict[tuple[str, str, str], list[AdvertisedLink]] = defaultdict(list)
    for entry in database.entries:
        for adjacency in entry.adjacencies:
            toward[entry.area, entry.key, adjacency.neighbor].append(adjacency)
    circuits = []
    one_way = []
    absent: dict[str, None] = {}
    members: dict[tuple[str, str], list[Port]] = defaultdict(list)
    for (area, key, other_key), forth in toward.items():
        entry = entries[area, key]
        other = entries.get((area, other_key))
        back = toward.get((area, other_key, key), [])
        if other is None:
            absent[other_key.removesuffix(".00")] = None
        elif not back:
            one_way.append(f"{called(entry)} to {called(other)}")
        elif other.is_segment and not entry.is_segment:
            members[area, other_key].append((entry, forth[0]))
        elif key < other_key and not entry.is_segment:
            circuits += [Circuit(entry, a, other, b) for a, b in _paired(forth, back)]
            surplus = (entry, other) if len(forth) > len(back) else (other, entry)
            one_way += [f"{surplus[0].name} to {surplus[1].name}"] * (len(forth) != len(back))
    circuits += [Circuit(*ports[0], *ports[1]) for ports in members.values() if len(ports) == 2]
    if absent:
        notes.append(
            f"Left out the links to {some(list(absent))}, which others name but the database "
            "lacks. It may be truncated, or need another area or the network advertisements."
        )
    if one_way:
        notes.append(f"Left out the links that only one end reports: {some(one_way)}.")
    return circuits, [
        SharedSegment(entries[key], own) for key, own in members.items() if len(own) > 2
    ]


def called(entry: Advertisement) -> str:
    return f"segment {entry.key.removeprefix('segment ')}" if entry.is_segment else entry.name


def _paired(
    forth: list[AdvertisedLink], back: list[AdvertisedLink]
) -> Iterator[tuple[AdvertisedLink, AdvertisedLink]]:
    """Pair up the parallel links that two routers report.

    The two ends of a link have the nearest addresses. Without any, they have one speed and metric.
    """
    if len(forth) == len(back) == 1 or max(len(forth), len(back)) > _MOST_TO_MATCH:
        yield from zip(forth, back, strict=False)
        return
    pairs = [(_apart(a, b), m, n) for m, a in enumerate(forth) for n, b in enumerate(back)]
    taken: dict[int, int] = {}
    for _, m, n in sorted(pairs):
        if m not in taken and n not in taken.values():
            taken[m] = n
    yield from ((forth[m], back[n]) for m, n in sorted(taken.items()))


def _apart(a: AdvertisedLink, b: AdvertisedLink) -> tuple[float, bool, int]:
    figures = a.capacity_bps != b.capacity_bps, abs(a.metric - b.metric)
    try:
        near, far = (int(ipaddress.ip_address(end.address or "")) for end in (a, b))
    except ValueError:
        return float("inf"), *figures
    return 0 if a.remote == b.local else near ^ far, *figures
