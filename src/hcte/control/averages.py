"""Smoothing of counters."""

import math

from hcte.jit import inlined


@inlined
def moving_average(mean: float, sample: float, elapsed_s: float, window_s: float) -> float:
    """Return the exponential average that stands for a moving one: alpha = 2 / (N + 1)."""
    return sample + (mean - sample) * math.exp(-2 * elapsed_s / window_s)
