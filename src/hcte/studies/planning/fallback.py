"""What the IGP alone would do on a planned network, since every agent falls back to it."""

from hcte.runs.steady.cases import INTACT
from hcte.runs.steady.states import SteadyStates
from hcte.studies.planning.findings import Sizing

_FULL = 1 + 1e-6


def add_fallback(found: Sizing, planned: SteadyStates) -> None:
    cases = planned.cases
    capacities_bps = planned.network.capacities_bps
    outages = range(len(cases.outages))
    highest = [
        planned.growth * (cases.igp(n).loads_bps / cases.left_bps(n, capacities_bps)).max()
        for n in outages
    ]
    intact = highest[INTACT]
    found.columns |= {"fallback_utilization": intact, "fallback_worst_utilization": max(highest)}
    if found.is_ecmp:
        return
    if intact > _FULL:
        found.notes.append(
            f"This plan spends the safety margin. With the IGP alone, a link would be offered "
            f"{intact:.0%} of its capacity with nothing failed, and {max(highest):.0%} in the "
            "worst failure. --fallback-limit 100% plans for that."
        )
    if any(cases.igp(n).stranded_bps.any() for n in outages):
        found.notes.append("The IGP alone would strand some traffic, which its figures leave out.")
