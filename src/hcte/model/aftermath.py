"""The little that a sweep of failures needs of each result."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hcte.model.arrays import Flags, Floats
from hcte.model.result import Result


class Aftermath(NamedTuple):
    # By demand.
    throughput_bps: Floats
    delay_s: Floats
    cut_off: Flags
    # By link. Carried traffic stops at a full link, so this is the offered one where that is known.
    utilization: Floats
    carried_share: float | None
    stranded_bps: float = 0.0  # of the demands that have a path, and yet get nothing through
    notes: tuple[str, ...] = ()  # besides that on the demands that are cut off
    relapse: float = 0.0  # the share by which throughput fell below its best, late in a simulation

    @classmethod
    def of(cls, result: Result) -> "Aftermath":
        demands = result.demands
        offered = result.summary["max_offered_utilization"] is not None
        rates_bps = result.scenario.demands.rates_at(result.simulated_s)
        is_stranded = (demands["throughput_bps"] == 0) & ~demands["cut_off"]
        return cls(
            demands["throughput_bps"],
            demands["delay_s"],
            demands["cut_off"],
            result.links["offered_utilization" if offered else "utilization"],
            result.summary["carried_share"],
            float(rates_bps[is_stranded].sum()),
            result.notes[int(demands["cut_off"].any()) :],
            _relapse(result.series["total"]["throughput_bps"]) if result.series else 0.0,
        )


def _relapse(throughput_bps: Floats) -> float:
    falls_bps = np.maximum.accumulate(throughput_bps) - throughput_bps
    return float(falls_bps[len(falls_bps) // 2 :].max() / (throughput_bps.max() or 1))


# It takes the links that are up. Where it gives None, the scheme is solved anew.
Rerouting = Callable[[Flags], Aftermath | None]
