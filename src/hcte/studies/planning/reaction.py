"""The price of reacting: what a scheme loses after a failure, until its traffic fits again."""

from typing import Any

from hcte.model.events import subject
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.runs.steady.relief import Relief
from hcte.runs.steady.states import SteadyStates
from hcte.studies.planning.findings import RIPPLE
from hcte.studies.planning.growth import PLAYED_FAILURES

_MOMENT_S = 0.1


def price_of_reacting(
    states: SteadyStates, today: Cases, bounding: Case, limit: float, settle_s: float | None
) -> dict[str, Any]:
    """Return the columns for the played failure that loses the most.

    `today` has the network's own metrics. With `settle_s`, the agent's price is given too.
    """
    network = states.network
    worst: dict[int, Case] = {}  # by outage
    for case in today.worst_first(network.capacities_bps):
        if case.outage != INTACT:
            worst.setdefault(case.outage, case)
    chosen = dict.fromkeys([bounding, *list(worst.values())[:PLAYED_FAILURES]])
    played = [case for case in chosen if case.outage != INTACT and states.due_bps(case) > 0]
    if not played:
        return {}
    level = limit * RIPPLE
    if states.is_solved:
        # It fits as soon as routing has reconverged, so only the dearest until then is played on.
        early_s = today.scenario.parameters.routing.reconvergence_s
        case, _ = _dearest({case: states.reaction(case, level, early_s) for case in played})
        relief = states.reaction(case, level, early_s + _MOMENT_S)
    else:
        case, relief = _dearest({case: states.reaction(case, level) for case in played})
    by_igp_bps = states.growth * today.igp(case.outage).loads_bps[case.matrix]
    added_bps = (
        relief.utilization * today.left_bps(case.outage, network.capacities_bps) - by_igp_bps
    )
    row = _columns("", today, case, relief)
    row["added_delay_s"] = round(added_bps @ network.delays_s / states.due_bps(case), 9) + 0.0
    if settle_s is not None:
        beside = {case: states.reaction_beside_igp(case, level, settle_s) for case in played}
        row |= _columns("agent_", today, *_dearest(beside))
    return row


def _dearest(reliefs: dict[Case, Relief]) -> tuple[Case, Relief]:
    return max(reliefs.items(), key=lambda item: (item[1].lost_bits, item[1].seconds))


def _columns(prefix: str, cases: Cases, case: Case, relief: Relief) -> dict[str, Any]:
    return {
        f"{prefix}reaction_failure": subject(cases.outages[case.outage]),
        f"{prefix}reaction_s": round(relief.seconds, 6),
        f"{prefix}lost_bits": relief.lost_bits,
    }
