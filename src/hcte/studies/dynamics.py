"""How a run behaves over time: what it carries, how soon it rests, and what control costs."""

import numpy as np

from hcte.measuring.measurement import carried_share, window_s
from hcte.model.result import Result

DYNAMICS = (
    "carried_after_change",
    "worst_utilization",
    "settling_s",
    "swing",
    "control_bps",
    "control_bps_a_link",
)
# A link has settled once its utilisation stays this near to its mean in the closing window.
_SETTLED = 0.05


def dynamics_of(result: Result) -> dict[str, float | None]:
    """Return how a run settles and swings. A solved result is at rest from the start."""
    peaks = result.intervals["max_offered_utilization"].tolist()
    figures = {
        "carried_after_change": result.summary["carried_share"],
        "worst_utilization": max(
            filter(None, peaks), default=result.summary["max_offered_utilization"]
        ),
        "settling_s": 0.0,
        "swing": 0.0,
        "control_bps": 8 * result.counters["probe_bytes"] / result.simulated_s,
    }
    figures["control_bps_a_link"] = (figures["control_bps"] or 0) / max(len(result.links), 1)
    changes_s = result.scenario.change_times_s()
    end_s = result.simulated_s
    if not result.series:
        return figures | (
            {"carried_after_change": result.overall["carried_share"]} if len(changes_s) > 1 else {}
        )
    times_s = result.series["total"]["time_s"]
    links = result.series["links"]
    if len(changes_s) > 1 and changes_s[1] < end_s:
        spans_s = np.diff(np.maximum(times_s, changes_s[1]), prepend=changes_s[1])
        carried_bps = spans_s @ result.series["total"]["throughput_bps"] / spans_s.sum()
        offered_bps = result.scenario.demands.mean_rates_bps(changes_s[1], end_s).sum()
        figures["carried_after_change"] = carried_share(carried_bps, offered_bps)
    utilization = links["utilization"].reshape(len(times_s), -1)
    opening_s = end_s - window_s(end_s)
    closing = utilization[times_s > opening_s]
    is_astray = np.abs(utilization - closing.mean(axis=0)).max(axis=1) > _SETTLED
    last_s = times_s[is_astray].max(initial=0)
    settling_s = None if last_s > opening_s else max(float(last_s - changes_s[-1]), 0.0)
    return figures | {"settling_s": settling_s, "swing": float(np.ptp(closing, axis=0).max())}
