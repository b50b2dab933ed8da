"""The little that a sweep of failures needs of each result."""

from typing import NamedTuple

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
    notes: tuple[str, ...] = ()  # besides that on the demands that are cut off

    @classmethod
    def of(cls, result: Result) -> "Aftermath":
        demands = result.demands
        offered = result.summary["max_offered_utilization"] is not None
        return cls(
            demands["throughput_bps"],
            demands["delay_s"],
            demands["cut_off"],
            result.links["offered_utilization" if offered else "utilization"],
            result.summary["carried_share"],
            result.notes[int(demands["cut_off"].any()) :],
        )
