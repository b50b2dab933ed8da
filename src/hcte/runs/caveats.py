"""Notes on the figures of a run that do not mean what they seem to."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hcte.model.result import Result
from hcte.model.wording import counted

# With fewer, TCP mostly waits for its timer, and some flows get nothing for long.
_LEAST_WINDOW_PACKETS = 3
# A demand that gets less than this part of its rate is held back by its windows.
_THROTTLED = 0.95
_FULL = 0.98


def is_overloaded(summary: Mapping[str, Any]) -> bool:
    """Return whether connections arrive faster than a link carries them, so that they pile up."""
    # The offered load follows the splits of the last moment, so the link must also have been full.
    is_full = (summary["max_utilization"] or 0) > _FULL
    return bool(
        summary.get("connections") and is_full and (summary["max_offered_utilization"] or 0) > 1
    )


def comparable(row: Mapping[str, Any]) -> dict[str, Any]:
    """Return a scheme's row with its `state`, and without completion times if it is overloaded."""
    if not is_overloaded(row):
        return {**row, "state": ""}
    return {**row, "state": "overloaded"} | dict.fromkeys(k for k in row if k.startswith("fct_"))


def with_caveats(result: Result) -> Result:
    return replace(result, notes=(*result.notes, *_caveats(result)))


def _caveats(result: Result) -> Iterator[str]:
    if is_overloaded(result.summary):
        offered = result.summary["max_offered_utilization"]
        yield (
            f"It is overloaded: a link is offered {offered:.0%} of its capacity, and "
            f"{result.overall['carried_share']:.1%} of the traffic is carried. Completion times "
            "then grow with the length of the run, so do not compare them."
        )
    if result.scenario.scale < 1:
        yield from _small_windows(result)


def _small_windows(result: Result) -> Iterator[str]:
    scenario = result.scenario
    demands = scenario.demands
    throughput_bps = result.demands["throughput_bps"]
    is_throttled = throughput_bps < _THROTTLED * demands.rates_at(result.simulated_s)
    chosen = is_throttled & (throughput_bps > 0) & ~demands.constant & ~demands.sized
    packets_per_s = (throughput_bps / demands.flows / scenario.parameters.packets.size_bits)[chosen]
    windows = packets_per_s * result.demands["rtt_s"][chosen]
    is_shrunk = (windows * scenario.scale < _LEAST_WINDOW_PACKETS) & (
        windows >= _LEAST_WINDOW_PACKETS
    )
    if is_shrunk.any():
        # A larger scale shortens the queues, so only the propagation and the target are counted on.
        rtts_s = 2 * result.demands["delay_s"][chosen] + scenario.parameters.queue.target_s
        rtts_s = np.minimum(rtts_s, result.demands["rtt_s"][chosen])
        enough = _LEAST_WINDOW_PACKETS / (packets_per_s * rtts_s)[is_shrunk].min()
        digit = 10.0 ** math.floor(math.log10(enough))
        yield (
            f"At scale {scenario.scale:g}, the flows of {counted(int(is_shrunk.sum()), 'demand')} "
            f"have windows of under {_LEAST_WINDOW_PACKETS} packets, so TCP does worse than at the "
            f"real speed. Try --scale {min(math.ceil(enough / digit) * digit, 1):g}."
        )
