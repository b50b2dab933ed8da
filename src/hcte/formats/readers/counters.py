"""A table of counters: a rate for each directed link, and for what enters and leaves at routers."""

import math
from collections import defaultdict

from hcte.formats.drafts.demand_list import RouterNames, addresses
from hcte.formats.tables.headings import DEMAND_WORDS
from hcte.formats.tables.sheets import Sheet
from hcte.formats.tables.tabular import HeadedRows, unknown_headings
from hcte.formats.text.quantities import Units
from hcte.matrices.estimate import OUTSIDE, LinkCounters
from hcte.model.errors import InputError, unknown
from hcte.model.network import Network
from hcte.model.wording import some


def read_counters(sheets: list[Sheet], network: Network, units: Units) -> LinkCounters:
    tables = (
        HeadedRows.find(s, DEMAND_WORDS, ("from", "to"), may_lack_an_end=True) for s in sheets
    )
    if (records := next((found for found in tables if found is not None), None)) is None:
        raise unknown_headings(sheets[0] if sheets else Sheet(), "counters", "rate (Mbps)")
    records.adopt("rate", r"traffic|rate|load|counter|out|tx|bps|bit/s|b/s")
    if "rate" not in records.roles:
        raise InputError(
            f"it is unclear which column holds the rates: {some(records.header)}. "
            "Name one like `Rate (Mbps)`."
        )
    routers = RouterNames(network.names, addresses(network))

    def router(cell: str) -> str:
        if cell.strip() and cell not in routers:
            raise unknown("router", cell.strip()[:60], routers.names)
        return routers.find(cell) or OUTSIDE

    rows: dict[tuple[str, str], list[int]] = defaultdict(list)
    for number, ends in enumerate(
        zip(*(records.values(k, router) for k in ("from", "to")), strict=True)
    ):
        rows[ends].append(number)
    rates_bps = records.quantities("rate", units, records.notation())
    if math.inf in rates_bps:
        raise records.error(rates_bps.index(math.inf), "rate", "a counter needs a number.")
    counters = LinkCounters({}, records.all_notes())
    stray = []
    partial = []
    for (source, target), numbers in rows.items():
        links = len(network.between(source, target)) if source and target else len(numbers)
        known_bps = [rate for n in numbers if (rate := rates_bps[n]) is not None]
        if not links:
            stray.append(f"{source} to {target}")
        elif len(numbers) > links:
            cause = f"{source} to {target} has more rows than links. Give one rate for each link."
            raise records.error(numbers[links], "from", cause)
        elif known_bps and (len(numbers) == 1 or len(known_bps) == links):
            counters.rates_bps[source, target] = sum(known_bps)
            partial += [f"{source} to {target}"] * (len(numbers) < links)
    if stray:
        counters.notes.append(f"Ignored counters of links that the network lacks: {some(stray)}.")
    if partial:
        counters.notes.append(
            f"One counter is taken as the sum over parallel links: {some(partial)}."
        )
    if not any(counters.rates_bps.values()):
        raise InputError("no counter is above zero. Give the rates of the network's links.")
    return counters
