"""Why a run falls short of the optimum: its next hops, or what it does with them."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from hcte.model.result import Result
from hcte.model.units import format_rate
from hcte.optimum.flows import destinations
from hcte.optimum.maximum import UtilityOptimum
from hcte.studies.outcomes import SHORTFALL

# A smaller share of the optimum's figure is not worth explaining.
NOTICEABLE = 0.001
_LISTED = 20
_NAMED = 3


@dataclass(frozen=True)
class Shortfall:
    shares: dict[str, float | None]  # by the names in SHORTFALL
    forbidden: list[dict[str, Any]]  # router, destination, via and load_bps, heaviest first
    explanation: str  # empty if the run is as good as the optimum

    @property
    def heaviest_forbidden(self) -> str:
        return _named(self.forbidden)


def explain(result: Result, bound: UtilityOptimum, best: UtilityOptimum) -> Shortfall:
    """Split the distance from `best` at `bound`, the optimum over the run's own next hops."""
    summaries = [run.summary for run in (result, bound.result, best.result)]
    time = _parts([summary["completion_time_s"] for summary in summaries], sign=1)
    throughput = _parts([summary["throughput_bps"] for summary in summaries], sign=-1)
    restricted = max(time[1] or 0, throughput[1] or 0) > NOTICEABLE
    forbidden = _forbidden(bound, best) if restricted else []
    sentences = [
        _sentence("Completion time is {} above the optimum", *time),
        _sentence("Throughput is {} below the optimum", *throughput),
    ]
    if time[0] is None and time[1] is not None:
        sentences[0] = "A flow that the optimum serves gets nothing."
    if result.summary["carried_share"] is not None:
        del sentences[0]  # completion times then tell of the demands' own rates
    if forbidden:
        sentences.append(f"The optimum uses forbidden next hops: {_named(forbidden)}.")
    shares = dict(zip(SHORTFALL, (*time, *throughput), strict=True))
    return Shortfall(shares, forbidden, " ".join(filter(None, sentences)))


def _parts(
    figures: list[float | None], sign: int
) -> tuple[float | None, float | None, float | None]:
    """Return the whole distance, the part due to next hops, and the part due to control."""
    reached, bound, best = figures
    if not best or bound is None:
        return None, None, None
    from_next_hops = sign * (bound - best) / best
    if reached is None:
        return None, from_next_hops, None
    return sign * (reached - best) / best, from_next_hops, sign * (reached - bound) / best


def _sentence(start: str, whole: float | None, hops: float | None, control: float | None) -> str:
    if whole is None or whole <= NOTICEABLE:
        return ""
    parts = f"{hops:z.1%} from restricted next hops and {control:z.1%} from control"
    return f"{start.format(f'{whole:.1%}')}: {parts}."


def _forbidden(bound: UtilityOptimum, best: UtilityOptimum) -> list[dict[str, Any]]:
    scenario = best.result.scenario
    targets = scenario.network.names[destinations(scenario)]
    loads: Counter[tuple[str, str, str]] = Counter()
    for row, number in zip(*np.nonzero((best.flows_bps > 0) & ~bound.allowed), strict=True):
        link = scenario.network.links[number]
        loads[link.source, targets[row], link.target] += best.flows_bps[row, number].item()
    return [
        {"router": router, "destination": destination, "via": via, "load_bps": load_bps}
        for (router, destination, via), load_bps in loads.most_common(_LISTED)
    ]


def _named(forbidden: list[dict[str, Any]]) -> str:
    return ", ".join(
        f"{hop['router']} via {hop['via']} toward {hop['destination']} "
        f"({format_rate(hop['load_bps'])})"
        for hop in forbidden[:_NAMED]
    )
