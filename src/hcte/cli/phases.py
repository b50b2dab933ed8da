"""The story of a run whose links or demands change: how each phase ends, and how soon."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from hcte.cli.output import print_table
from hcte.measuring.measurement import window_s
from hcte.model.units import format_rate, format_span
from hcte.report.pages.timeline import event_marks

if TYPE_CHECKING:
    from hcte.model.result import Result

_MOST_PHASES = 8
_REACHED = 0.05
# A link counts as used from this share of the traffic. ACKs alone are a thirtieth of it.
_IN_USE = 0.05


def print_phases(result: "Result") -> None:
    """Print the figures of each phase of a run.

    A series of matrices has too many phases, and figures of its own.
    """
    if not result.series or len(result.intervals):
        return
    starts = [(0.0, "start"), *((mark.value, mark.label) for mark in event_marks(result))]
    if not 1 < len(starts) <= _MOST_PHASES:
        return
    total = result.series["total"]
    rows = []
    times_s = total["time_s"]
    rates_bps = total["throughput_bps"]
    loads_bps = result.series["links"]["utilization"].reshape(len(total), -1)
    loads_bps = loads_bps * result.links["capacity_bps"]
    for (start_s, cause), (end_s, _) in pairwise([*starts, (result.simulated_s, "")]):
        during = (start_s < times_s) & (times_s <= end_s)
        if not (closing := during & (times_s > end_s - window_s(end_s - start_s))).any():
            continue
        rate_bps = rates_bps[closing].mean()
        near = times_s[during & (np.abs(rates_bps - rate_bps) <= _REACHED * rate_bps)]
        after = format_span(round(near[0] - start_s)) if len(near) else "-"
        used = np.count_nonzero(loads_bps[closing].mean(axis=0) > _IN_USE * rate_bps)
        rows.append((format_span(start_s), cause, format_rate(rate_bps), after, used))
    headings = "from", "phase", "throughput at its end", "within 5% after", "links in use"
    print_table("Phases", headings, rows, text_columns=2)
