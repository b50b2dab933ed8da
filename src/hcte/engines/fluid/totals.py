"""Sums over a span of simulated time, which add up to longer spans."""

from dataclasses import dataclass
from operator import add

import numpy as np
from numpy.typing import NDArray

from hcte.measuring.measurement import Measurement
from hcte.model.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class SpanSums:
    seconds: float
    bits: Floats  # by demand, at real rates
    rtt_bit_s: Floats  # by demand, summed over its bits
    delay_bit_s: Floats
    uneven_bits: Floats  # empty without hashing
    busy_s: Floats  # by link
    price_s: Floats
    share_s: NDArray[np.float32]  # by destination and link
    probe_bytes: float
    dropped_packets: float
    looped_packets: float
    congested_s: float
    # At any time.
    split: Flags  # by destination and router
    peak_utilization: float

    def __add__(self, other: "SpanSums") -> "SpanSums":
        # For flags, adding is "or".
        values = list(map(add, vars(self).values(), vars(other).values()))
        values[-1] = max(self.peak_utilization, other.peak_utilization)
        return SpanSums(*values)

    def lasting(self, seconds: float) -> "SpanSums":
        """Return the same means over another length of time."""
        *sums, split, peak = vars(self).values()
        factor = float(seconds / self.seconds)
        return SpanSums(*[value * factor for value in sums] + [split, peak])

    def means(self, destinations: Integers) -> Measurement:
        bits = np.where(self.bits > 0, self.bits, np.nan)
        seconds = float(self.seconds)
        return Measurement(
            throughput_bps=self.bits / seconds,
            rtt_s=self.rtt_bit_s / bits,
            delay_s=self.delay_bit_s / bits,
            utilization=np.minimum(self.busy_s / seconds, 1),
            price=self.price_s / seconds,
            destinations=destinations,
            shares=self.share_s / seconds,
            split=self.split,
            unevenness=self.uneven_bits / bits if len(self.uneven_bits) else None,
            peak_utilization=self.peak_utilization,
            congested=self.congested_s / seconds,
        )


def added(so_far: SpanSums | None, more: SpanSums) -> SpanSums:
    return more if so_far is None else so_far + more
