"""From a link-state database to routers and links, with their areas and levels."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from ipaddress import ip_network

from hcte.formats.drafts.draft import Draft
from hcte.formats.linkstate.circuits import Circuit, SharedSegment, called, confirmed
from hcte.formats.linkstate.database import AdvertisedLink, Advertisement, Database
from hcte.model.network import BACKBONE, BOTH_LEVELS, LEVEL_1, LEVEL_2, Link, Router
from hcte.model.wording import some

_LEVELS = {"1": LEVEL_1, "2": LEVEL_2}
# A link's two directions.
_Both = tuple[Link, Link]


def draft_of(database: Database) -> Draft:
    draft = Draft(notes=list(database.notes), lists_routers=False)
    circuits, segments = confirmed(database, draft.notes)
    is_isis = database.protocol == "IS-IS"
    has_areas = _has_areas(database, draft.notes)
    _add_routers(draft, database, has_areas)
    circuits += _spokes(draft, segments)
    draft.name_routers()
    links = [_links_of(circuit, draft, is_isis) for circuit in circuits]
    for both in _once_for_both_levels(links) if is_isis else links:
        for link in both:
            draft.add_link(link if has_areas else replace(link, area=None), both_ways=False)
    ports = [port for c in circuits for port in ((c.first, c.forth), (c.second, c.back))]
    if doubted := [entry.name for entry, adjacency in ports if adjacency.is_doubted]:
        draft.notes.append(
            "A bandwidth that is FRR's default, or has overflowed there, counts as missing, at "
            f"{some(list(dict.fromkeys(doubted)))}. Set `max-bw` under `link-params`."
        )
    return draft


def _has_areas(database: Database, notes: list[str]) -> bool:
    """Return whether routing can follow the database's areas or levels."""
    areas = {entry.area for entry in database.entries}
    if len(areas) < 2:
        return False
    if database.protocol == "OSPF" and (database.has_virtual_links or BACKBONE not in areas):
        cause = "has virtual links" if BACKBONE in areas else "lacks area 0"
        notes.append(f"The database {cause}, so its {len(areas)} areas count as one.")
        return False
    notes.append(
        f"Routes follow the {len(areas)} areas or levels. Address ranges, stub areas without "
        "summaries, and routes that level 2 leaks into level 1 are not modelled."
    )
    return True


def _add_routers(draft: Draft, database: Database, has_areas: bool) -> None:
    entries: dict[str, dict[str, Advertisement]] = defaultdict(dict)  # by key and area
    least: dict[str, int] = {}
    for entry in (entry for entry in database.entries if not entry.is_segment):
        entries[entry.key][entry.area] = entry
        least |= {p: min(metric, least.get(p, metric)) for p, metric in entry.prefixes.items()}
    for key, own in entries.items():
        # Another router's loopback address, which this one passes on, has a higher metric here.
        prefixes = {
            area: [p for p, m in entry.prefixes.items() if m == least[p] or not _is_loopback(p)]
            for area, entry in own.items()
        }
        first = next(iter(own.values()))
        router = Router(
            first.name,
            prefixes=tuple(dict.fromkeys(p for listed in prefixes.values() for p in listed)),
            ids=tuple(dict.fromkeys(i for e in own.values() for i in e.ids if i != first.name)),
        )
        if database.protocol == "IS-IS":
            router = replace(router, transit=not any(entry.is_overloaded for entry in own.values()))
        if has_areas and len(own) > 1:
            home = _home(key, prefixes)
            if database.protocol == "IS-IS":
                router = replace(router, area=_LEVELS.get(home or ""), leaks=_leaks(own, entries))
            else:
                router = replace(router, area=home)
        draft.add_router(key, router)


def _is_loopback(prefix: str) -> bool:
    return prefix.endswith("/32") and ":" not in prefix


def _home(router_id: str, prefixes: dict[str, list[str]]) -> str | None:
    """Return the one area that holds a router's loopback address, if there is one."""
    areas = [area for area, own in prefixes.items() if f"{router_id}/32" in own]
    areas = areas or [area for area, own in prefixes.items() if any(map(_is_loopback, own))]
    return areas[0] if len(areas) == 1 else None


def _leaks(own: dict[str, Advertisement], entries: dict[str, dict[str, Advertisement]]) -> bool:
    """Return whether level 2 covers its level-1 neighbours' loopbacks, or they have none."""
    neighbors = (entries.get(adjacency.neighbor, {}).get("1") for adjacency in own["1"].adjacencies)
    theirs = {p for entry in neighbors if entry for p in entry.prefixes if _is_loopback(p)}
    theirs -= own["1"].prefixes.keys()
    return not theirs or any(
        str(ip_network(prefix).supernet(new_prefix=length)) in own["2"].prefixes
        for prefix in theirs
        for length in range(32, 0, -1)
    )


def _spokes(draft: Draft, segments: list[SharedSegment]) -> Iterator[Circuit]:
    """Add each shared segment as a node, so that a router's port on it has one capacity."""
    hubs: dict[object, Advertisement] = {}
    for entry, ports in segments:
        # IS-IS describes one segment in each level.
        hub = hubs.setdefault(frozenset((member.key, port.local) for member, port in ports), entry)
        if hub.key not in draft.routers:
            draft.add_router(hub.key, Router(called(hub), segment=True))
        for member, port in ports:
            yield Circuit(member, port, hub, AdvertisedLink(member.key, delay_s=0.0))
    if hubs:
        draft.notes.append(
            f"A shared segment is a node of its own: {some(list(map(called, hubs.values())))}."
        )


def _links_of(circuit: Circuit, draft: Draft, is_isis: bool) -> _Both:
    first, forth, second, back = circuit
    groups = tuple(dict.fromkeys(forth.risk_groups + back.risk_groups))

    def link(near: str, own: AdvertisedLink, far: str, other: AdvertisedLink) -> Link:
        # A figure that one end lacks is that of the other. A segment's ports have their own delays.
        borrows_delay = own.delay_s is None and not second.is_segment
        return Link(
            draft.name_of(near),
            draft.name_of(far),
            own.capacity_bps or other.capacity_bps,
            other.delay_s if borrows_delay else own.delay_s,
            own.metric,
            groups,
            area=_LEVELS[first.area] if is_isis else first.area,
            address=own.address,
        )

    return link(first.key, forth, second.key, back), link(second.key, back, first.key, forth)


def _once_for_both_levels(links: list[_Both]) -> list[_Both]:
    """Join the two levels' descriptions of one link. Without addresses, they pair up in order."""
    waiting: dict[frozenset[str], list[int]] = defaultdict(list)
    for number, (forth, _) in enumerate(links):
        if forth.area == LEVEL_1:
            waiting[frozenset((forth.source, forth.target))].append(number)
    joined = dict(enumerate(links))
    for number, second in enumerate(links):
        candidates = waiting[frozenset((second[0].source, second[0].target))]
        for other in candidates if second[0].area == LEVEL_2 else ():
            first = {link.source: link for link in links[other]}
            if all(len({k.address, first[k.source].address} - {None}) < 2 for k in second):
                forth, back = (_in_both_levels(first[link.source], link) for link in second)
                joined[number] = forth, back
                del joined[other]
                candidates.remove(other)
                break
    return list(joined.values())


def _in_both_levels(first: Link, second: Link) -> Link:
    return replace(
        second,
        capacity_bps=second.capacity_bps or first.capacity_bps,
        delay_s=first.delay_s if second.delay_s is None else second.delay_s,
        risk_groups=second.risk_groups or first.risk_groups,
        area=BOTH_LEVELS,
        l1_metric=None if first.metric == second.metric else first.metric,
        address=second.address or first.address,
    )
