"""When sized connections arrive, and how large they are. It depends on the demands and the seed."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hcte.measuring.measurement import HEADER_BYTES
from hcte.model.arrays import Floats, Integers
from hcte.model.scenario import Scenario
from hcte.model.sizes import SizeLaw, relative_sizes

BLOCK = 4096
# Even chances, over which a mean is taken.
_CHANCES = (np.arange(2**13) + 0.5) / 2**13


class Arrivals(NamedTuple):
    """Connections that are going to start, in order of time."""

    times_s: Floats
    demands: Integers
    sizes_bytes: Floats
    packets: Integers


def arrivals_in_blocks(scenario: Scenario) -> Iterator[tuple[Arrivals, float]]:
    """Yield the arrivals in blocks, each with the time until which it is complete.

    The last is complete for ever.

    The demands' Poisson processes add up to one, whose arrivals are dealt out among them.
    """
    demands = scenario.demands
    random = np.random.default_rng([scenario.seed, 1])
    payload_bytes = scenario.parameters.packets.size_bytes - HEADER_BYTES
    laws = {law: number for number, law in enumerate(dict.fromkeys(demands.size_laws))}
    law_of = np.fromiter(map(laws.__getitem__, demands.size_laws), np.int64)
    # So many connections a second offer one bit a second, with their headers and their padding.
    per_bit = np.zeros(len(demands))
    for law, number in laws.items():
        own = demands.sized & (law_of == number)
        means, which = np.unique(demands.sizes_bytes[own], return_inverse=True)
        packets = np.array([_mean_packets(mean / payload_bytes, law) for mean in means.tolist()])
        per_bit[own] = scenario.scale / scenario.parameters.packets.size_bits / packets[which]

    def block(times_s: Floats, bounds: Floats) -> Arrivals:
        picks, chances = random.random((2, len(times_s)))
        chosen = bounds.searchsorted(picks * bounds[-1], "right")
        sizes = demands.sizes_bytes[chosen]
        for law, number in laws.items():
            own = law_of[chosen] == number
            sizes[own] *= relative_sizes(law, chances[own])
        return Arrivals(times_s, chosen, sizes, _packets(sizes / payload_bytes).astype(np.int64))

    starts_s = demands.change_times_s().tolist()
    for now_s, end_s in zip(starts_s, [*starts_s[1:], math.inf], strict=True):
        bounds = np.cumsum(np.where(demands.sized, demands.rates_from(now_s), 0) * per_bit)
        while now_s < end_s:
            times_s = np.zeros(0)
            if bounds[-1] > 0:
                times_s = now_s + np.cumsum(random.exponential(1 / bounds[-1], BLOCK))
            now_s = min(times_s[-1], end_s) if len(times_s) else end_s
            yield block(times_s[times_s < end_s], bounds), now_s


def _packets(payloads: Floats) -> Floats:
    """Return sizes in whole packets.

    The allowance keeps rounding from adding one to an exact number of them.
    """
    return np.maximum(np.ceil(payloads - 1e-9), 1)


def _mean_packets(mean_payloads: float, law: SizeLaw) -> float:
    """Return the mean size of a connection in packets.

    The padding is averaged by itself, as no sample holds a heavy tail's mean.
    """
    payloads = mean_payloads * relative_sizes(law, _CHANCES)
    return mean_payloads + float(np.mean(_packets(payloads) - payloads))
