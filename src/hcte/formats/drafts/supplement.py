"""Gives a network the capacities and delays that a small table holds."""

from collections import defaultdict
from dataclasses import replace

from hcte.formats.drafts.draft import Draft
from hcte.formats.drafts.router_names import RouterNames
from hcte.model.errors import InputError, unknown
from hcte.model.network import Link, Network
from hcte.model.wording import some

_FIGURES: tuple[str, ...] = ("capacity_bps", "delay_s", "risk_groups", "availability")
_FIGURES += ("upgrade_cost", "module_cost", "members")


def supplement(draft: Draft, table: Draft) -> None:
    """Add a table's figures to the links of a database.

    A pair has one row for all its links, or a row for each in their order.
    """
    network = Network(tuple(draft.routers.values()), tuple(draft.links))
    routers = RouterNames.of(network)
    rows: dict[tuple[str, str], list[Link]] = defaultdict(list)
    for row in table.links:
        source, target = (_router(name, routers) for name in (row.source, row.target))
        rows[source, target].append(row)
    absent = []
    for (source, target), own in rows.items():
        links = network.between(source, target)
        if not links and (ports := network.across_segment(source, target)):
            draft.links[ports[-1]] = _with_figures(
                draft.links[ports[-1]], own[0], ("capacity_bps",)
            )
            links = ports[:1]
        if links and len(own) not in (1, len(links)):
            raise InputError(
                f"it has {len(own)} rows from {source} to {target}, and the database {len(links)} "
                "links. Give one row for all, or one for each."
            )
        absent += [f"{source}-{target}"] * (not links and source < target)
        for number, row in zip(links, own * len(links), strict=False):
            draft.links[number] = _with_figures(draft.links[number], row, _FIGURES)
    draft.notes += table.notes
    draft.currency = table.currency
    if absent:
        draft.notes.append(f"The table's rows for {some(absent)} match no link, and are ignored.")


def _with_figures(link: Link, row: Link, keys: tuple[str, ...]) -> Link:
    given = {key: value for key in keys if (value := getattr(row, key)) not in (None, ())}
    return replace(link, **given)


def _router(name: str, routers: RouterNames) -> str:
    if (found := routers.find(name)) is None:
        raise unknown("router", name, routers.names)
    return found
