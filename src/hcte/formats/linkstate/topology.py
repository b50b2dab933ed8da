"""From a link-state database to routers and links, by the checks that the routers make."""

import ipaddress
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from hcte.formats.drafts.draft import Draft
from hcte.formats.linkstate.database import AdvertisedLink, Advertisement, Database
from hcte.model import limits
from hcte.model.network import Link, Router
from hcte.model.wording import counted, some

# More links than this between two routers are paired in their order, and not by their addresses.
_MOST_TO_MATCH = 64


class Circuit(NamedTuple):
    """A link that both ends report. Each end is its entry and its adjacency."""

    first: Advertisement
    forth: AdvertisedLink
    second: Advertisement
    back: AdvertisedLink


def circuits_of(database: Database, notes: list[str]) -> list[Circuit]:
    """Return the links that both ends report.

    On a shared segment, every two routers have a circuit.
    """
    entries = {(entry.area, entry.key): entry for entry in database.entries}
    toward: dict[tuple[str, str, str], list[AdvertisedLink]] = defaultdict(list)
    for entry in database.entries:
        for adjacency in entry.adjacencies:
            toward[entry.area, entry.key, adjacency.neighbor].append(adjacency)
    circuits = []
    one_way = []
    absent: dict[str, None] = {}
    members: dict[tuple[str, str], list[tuple[Advertisement, AdvertisedLink]]] = defaultdict(list)
    for (area, key, other_key), forth in toward.items():
        entry = entries[area, key]
        other = entries.get((area, other_key))
        back = toward.get((area, other_key, key), [])
        if other is None:
            absent[other_key.removesuffix(".00")] = None
        elif not back:
            one_way.append(f"{_called(entry)} to {_called(other)}")
        elif other.is_segment and not entry.is_segment:
            members[area, other_key].append((entry, forth[0]))
        elif key < other_key and not entry.is_segment:
            circuits += [Circuit(entry, a, other, b) for a, b in _paired(forth, back)]
            surplus = (entry, other) if len(forth) > len(back) else (other, entry)
            one_way += [f"{surplus[0].name} to {surplus[1].name}"] * (len(forth) != len(back))
    limits.check(sum(len(own) * (len(own) - 1) for own in members.values()), limits.LINKS, "links")
    for own in members.values():
        circuits += [Circuit(*a, *b) for a, b in combinations(own, 2)]
    if absent:
        notes.append(
            f"Left out the links to {some(list(absent))}, which others name but the database "
            "lacks. It may be truncated, or need another area or the network advertisements."
        )
    if one_way:
        notes.append(f"Left out the links that only one end reports: {some(one_way)}.")
    if shared := [_called(entries[key]) for key, own in members.items() if len(own) > 2]:
        notes.append(
            f"Every two routers on a shared segment get a link with their ports' whole capacity, "
            f"which overstates it: {some(shared)}."
        )
    return _once_for_all_levels(circuits, notes) if database.protocol == "IS-IS" else circuits


def _called(entry: Advertisement) -> str:
    return f"segment {entry.key.removeprefix('segment ')}" if entry.is_segment else entry.name


def _paired(
    forth: list[AdvertisedLink], back: list[AdvertisedLink]
) -> Iterator[tuple[AdvertisedLink, AdvertisedLink]]:
    """Pair up the parallel links that two routers report.

    The two ends of a link have the nearest addresses. Without any, they have one metric.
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


def _apart(a: AdvertisedLink, b: AdvertisedLink) -> tuple[float, int]:
    try:
        distance = int(ipaddress.ip_address(a.local or "")) ^ int(
            ipaddress.ip_address(b.local or "")
        )
    except ValueError:
        return float("inf"), abs(a.metric - b.metric)
    return 0 if a.remote == b.local else distance, abs(a.metric - b.metric)


def _once_for_all_levels(circuits: list[Circuit], notes: list[str]) -> list[Circuit]:
    ends = [frozenset((circuit.first.key, circuit.second.key)) for circuit in circuits]
    in_level_2 = {own for own, c in zip(ends, circuits, strict=True) if c.first.area == "2"}
    kept = [
        c
        for own, c in zip(ends, circuits, strict=True)
        if c.first.area == "2" or own not in in_level_2
    ]
    if len(kept) < len(circuits):
        notes.append("Neighbours in both levels have the links and the metrics of level 2.")
    return kept


def draft_of(database: Database) -> Draft:
    draft = Draft(notes=list(database.notes), lists_routers=False)
    prefixes: dict[str, dict[str, int]] = defaultdict(dict)
    for entry in (entry for entry in database.entries if not entry.is_segment):
        if entry.key not in draft.routers:
            draft.add_router(entry.key, Router(entry.name))
        prefixes[entry.key] |= entry.prefixes
    for key, advertised in prefixes.items():
        draft.set_prefixes(key, tuple(advertised))
    draft.name_routers()
    circuits = _without_transit(circuits_of(database, draft.notes), draft.notes)
    for first, forth, second, back in circuits:
        for near, own, far, other in ((first, forth, second, back), (second, back, first, forth)):
            # A figure that one end lacks is that of the other.
            capacity_bps = own.capacity_bps or other.capacity_bps
            delay_s = other.delay_s if own.delay_s is None else own.delay_s
            ends = draft.name_of(near.key), draft.name_of(far.key)
            draft.add_link(Link(*ends, capacity_bps, delay_s, own.metric), both_ways=False)
    ports = [port for c in circuits for port in ((c.first, c.forth), (c.second, c.back))]
    if doubted := [entry.name for entry, adjacency in ports if adjacency.is_doubted]:
        draft.notes.append(
            "A bandwidth that is FRR's default, or has overflowed there, counts as missing, at "
            f"{some(list(dict.fromkeys(doubted)))}. Set `max-bw` under `link-params`."
        )
    if len(areas := Counter(entry.area for entry in database.entries)) > 1:
        draft.notes.append(
            f"The {len(areas)} areas or levels are one flat network here. Real routers prefer "
            "paths within an area, and may know others only by summaries."
        )
    return draft


def _without_transit(circuits: list[Circuit], notes: list[str]) -> list[Circuit]:
    """Leave each overloaded router only its nearest neighbour.

    A router with one neighbour carries no transit traffic, whatever the scheme.
    """
    nearest: dict[str, tuple[bool, int, str, str]] = {}
    for first, forth, second, back in circuits:
        for own, other, inward in ((first, second, back), (second, first, forth)):
            if own.is_overloaded:
                choice = other.is_overloaded, inward.metric, other.key, own.name
                nearest[own.key] = min(nearest.get(own.key, choice), choice)
    if not nearest:
        return circuits
    names = [name for *_, name in nearest.values()]
    notes.append(
        f"The overload bit, or the maximum metric on all links, is set on "
        f"{counted(len(nearest), 'router')}: {some(names)}. To carry no "
        "transit traffic, each keeps only the links to its nearest neighbour."
    )
    kept = []
    for circuit in circuits:
        first, forth, second, back = circuit
        if all(
            nearest[a.key][2] == b.key
            for a, b in ((first, second), (second, first))
            if a.key in nearest
        ):
            # The maximum metric has done its work, and must not drain the last link too.
            metric = min(forth.metric, back.metric)
            if first.is_overloaded or second.is_overloaded:
                forth, back = (
                    replace(a, metric=metric if a.metric == 0xFFFF else a.metric)
                    for a in (forth, back)
                )
            kept.append(Circuit(first, forth, second, back))
    return kept
