"""The one policy for what files leave out or get wrong, shared by every reader."""

from collections.abc import Iterable
from dataclasses import replace

from hcte.formats.drafts.draft import Draft
from hcte.formats.drafts.geography import (
    LIGHT_M_PER_S,
    delay_over,
    distance_m,
    estimate_coordinates,
)
from hcte.model.assumptions import described
from hcte.model.errors import InputError
from hcte.model.network import UNUSABLE_METRIC, Link, Network, Router
from hcte.model.wording import counted, some

# Coordinates are often only those of a city's centre.
_COORDINATE_ERROR_M = 20_000


def complete(draft: Draft) -> Network:
    """Return the network of a file. Delays follow from coordinates; a capacity is never made up."""
    if not draft.routers:
        raise InputError("there are no routers in it. Check that the file is complete.")
    routers = {router.name: router for router in draft.routers.values()}
    notes = list(draft.notes)
    links = [link for link in draft.links if link.source != link.target]
    if loops := [link.source for link in draft.links if link.source == link.target]:
        notes.append(f"Dropped {counted(len(loops), 'self-loop')}, at {some(loops)}.")
    links = _one_spelling(_without_forbidden(_without_empty(links, notes), notes), notes)
    notes += faster_than_light(routers, links)
    if any(link.delay_s is None for link in links) and (
        guessed := estimate_coordinates(routers, links)
    ):
        notes.append(
            f"Coordinates are estimated from neighbours for {counted(len(guessed), 'router')}: "
            f"{some(guessed)}."
        )
    links = with_distance_delays(routers, links, notes)
    return Network(
        tuple(routers.values()), tuple(links), draft.name, tuple(notes), currency=draft.currency
    )


def _without_empty(links: list[Link], notes: list[str]) -> list[Link]:
    empty = [link for link in links if link.capacity_bps == 0]
    if empty and not any(link.capacity_bps for link in links):
        notes.append("No capacity is above zero, so zero counts as missing.")
        return [replace(link, capacity_bps=None) for link in links]
    if empty:
        notes.append(
            f"Left out {described(empty)} to which the file gives a capacity of 0. "
            "Remove such rows, or give them a capacity."
        )
    return [link for link in links if link.capacity_bps != 0]


def _without_forbidden(links: list[Link], notes: list[str]) -> list[Link]:
    """Leave out the links of IS-IS's highest metric, which RFC 5305 bars from routing."""
    if forbidden := [link for link in links if link.metric == UNUSABLE_METRIC]:
        notes.append(
            f"Left out {described(forbidden)} whose maximum metric takes them out of service. To "
            "use one, give it another metric."
        )
    return [link for link in links if link.metric != UNUSABLE_METRIC]


def _one_spelling(links: list[Link], notes: list[str]) -> list[Link]:
    first: dict[str, str] = {}
    spelt = {
        group: first.setdefault(" ".join(group.casefold().split()), group)
        for link in links
        for group in link.risk_groups
    }
    if not (changed := [f"{b} and {a}" for a, b in spelt.items() if a != b]):
        return links
    notes.append(f"Risk groups that differ only in letter case are one: {some(changed)}.")
    return [
        replace(k, risk_groups=tuple(dict.fromkeys(map(spelt.__getitem__, k.risk_groups))))
        for k in links
    ]


def with_distance_delays(
    routers: dict[str, Router], links: Iterable[Link], notes: list[str]
) -> list[Link]:
    result = []
    derived = 0
    for link in links:
        if link.delay_s is None:
            length_m = distance_m(routers[link.source], routers[link.target])
            if length_m is not None:
                link = replace(link, delay_s=delay_over(length_m))
                derived = derived + 1
        result.append(link)
    if derived:
        notes.append(
            f"Delay is great-circle distance at 0.6 c, on {counted(derived, 'directed link')}."
        )
    return result


def faster_than_light(routers: dict[str, Router], links: Iterable[Link]) -> list[str]:
    def too_fast(link: Link) -> bool:
        length_m = distance_m(routers[link.source], routers[link.target]) or 0
        least_s = (length_m - _COORDINATE_ERROR_M) / LIGHT_M_PER_S
        return link.delay_s is not None and link.delay_s < least_s

    if not (fast := list(filter(too_fast, links))):
        return []
    return [
        f"Delays are faster than light between the coordinates, but kept, on {described(fast)}."
    ]
