"""The marking probabilities at which TCP's backing off just fits the links.

A sender that sees the probability q sends the larger of cubic * q ** -0.75 and reno * q ** -0.5,
as CUBIC does, up to its cap. A link marks only when it is full. These conditions are those of a
convex problem, whose rates are unique; Newton's method solves it, with a trust region a link.
"""

from typing import NamedTuple

import numpy as np

from hcte.jit import inlined, kernel
from hcte.model.measurement import Floats
from hcte.routing.crossings import Crossings

# CUBIC's mean window in packets is the larger of these two, times (RTT / probability) ** 0.75
# and probability ** -0.5 (RFC 9438).
CUBIC_WINDOW, RENO_WINDOW = 1.054, 1.5**0.5
TOLERANCE = 1e-6
_MAX_STEPS = 300
# A trust region bounds the logarithm of the factor by which a probability changes in one step.
_FIRST_RADIUS, _MAX_RADIUS = 1.5, 7.0
_LEAST_PROBABILITY = 1e-80


class Senders(NamedTuple):
    crossings: Crossings
    cubic: Floats
    reno: Floats
    caps: Floats


class Equilibrium(NamedTuple):
    rates: Floats  # by sender; they never exceed a capacity
    probabilities: Floats  # by link
    converged: bool


class _Response(NamedTuple):
    seen: Floats  # by sender: its probability
    rates: Floats  # by sender
    loads: Floats  # by link
    slopes: Floats  # by link and link: how fast the probability of one lowers the other's load
    influence: Floats  # by link: its largest part in any probability that slows a sender


def back_off(senders: Senders, capacities: Floats) -> Equilibrium:
    count = len(capacities)
    seen, rates = np.empty((2, len(senders.caps)))
    response = _Response(seen, rates, np.empty(count), np.empty((count, count)), np.empty(count))
    # Start high: each link alone would hold its senders back if none had a cap.
    _respond(senders._replace(caps=senders.cubic), np.zeros(count), response)
    probabilities = (response.loads / capacities) ** (4 / 3)
    radii, last = np.full(count, _FIRST_RADIUS), np.zeros(count)
    for _ in range(_MAX_STEPS):
        _respond(senders, probabilities, response)
        excess = response.loads / capacities - 1
        idle = (excess < -TOLERANCE) & (response.influence < TOLERANCE)
        if converged := bool(np.all(idle | (np.abs(excess) <= TOLERANCE))):
            break
        lowest, highest = probabilities * np.expm1(-radii), probabilities * np.expm1(radii)
        change = _newton_step(response.slopes, excess * capacities, lowest, highest)
        turned = change * last < 0
        limited = (change == lowest) | (change == highest)
        radii = np.minimum(radii * np.where(turned, 0.5, np.where(limited, 1.3, 1)), _MAX_RADIUS)
        probabilities, last = np.maximum(probabilities + change, _LEAST_PROBABILITY), change
    _fit(senders.crossings, excess + 1, response.rates)
    return Equilibrium(response.rates, np.where(idle, 0, probabilities), converged)


@kernel(allocates=False)
def _respond(senders: Senders, probabilities: Floats, response: _Response) -> None:
    starts, ends, columns, fractions = senders.crossings
    seen, rates = response.seen, response.rates
    for sender in range(len(rates)):
        total = 0.0
        for entry in range(starts[sender], ends[sender]):
            total += fractions[entry] * probabilities[columns[entry]]
        seen[sender] = total
    # A loop of its own, so that the roots vectorise.
    for sender in range(len(rates)):
        root = np.sqrt(seen[sender])
        weight = max(senders.cubic[sender] / np.sqrt(root), senders.reno[sender])
        rates[sender] = min(weight / root, senders.caps[sender])
    _add_up(senders, probabilities, response)


@inlined
def _add_up(senders: Senders, probabilities: Floats, response: _Response) -> None:
    starts, ends, columns, fractions = senders.crossings
    seen, rates, loads, slopes, influence = response
    loads[:] = 0
    slopes[:] = 0
    influence[:] = 0
    for sender in range(len(rates)):
        start, end, rate = starts[sender], ends[sender], rates[sender]
        for entry in range(start, end):
            loads[columns[entry]] += fractions[entry] * rate
        if rate < senders.caps[sender]:
            as_reno = rate**2 * seen[sender] <= senders.reno[sender] ** 2 * (1 + 1e-9)
            slope = rate * (0.5 if as_reno else 0.75)
            for entry in range(start, end):
                link, part = columns[entry], fractions[entry] / seen[sender]
                influence[link] = max(influence[link], part * probabilities[link])
                for other in range(start, end):
                    slopes[link, columns[other]] += slope * part * fractions[other]


@kernel()
def _newton_step(slopes: Floats, excess: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Solve slopes @ change = excess within the bounds, by projected Gauss-Seidel sweeps."""
    count = len(excess)
    change, left = np.zeros(count), excess.copy()
    for _ in range(max(100, min(5000, 10**7 // count**2))):
        moved = 0.0
        for link in range(count):
            if left[link] == 0:
                continue
            # A link that slows nobody has no slope, and goes to its bound.
            wanted = min(
                max(change[link] + left[link] / slopes[link, link], lowest[link]), highest[link]
            )
            step, change[link] = wanted - change[link], wanted
            if step != 0:
                moved = max(moved, abs(step) / max(abs(wanted), -1e-6 * lowest[link]))
                for other in range(count):
                    left[other] -= slopes[link, other] * step
        if moved < 1e-4:
            break
    return change


@kernel(allocates=False)
def _fit(crossings: Crossings, utilization: Floats, rates: Floats) -> None:
    """Take off what the tolerance left above a capacity."""
    for sender in range(len(rates)):
        highest = 1.0
        for entry in range(crossings.starts[sender], crossings.ends[sender]):
            highest = max(highest, utilization[crossings.columns[entry]])
        rates[sender] /= highest
