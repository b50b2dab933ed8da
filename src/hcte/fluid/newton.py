"""The fluid model's equilibrium by Newton's method, with a trust region for each link.

The unknowns are the links' signals. Each link is either full, or has no signal, or marks every
packet. The senders' and the queues' laws are the ones that the steps use.
"""

from typing import NamedTuple

import numpy as np

from hcte.fluid import queues as law
from hcte.fluid.crossings import Crossings
from hcte.fluid.records import Queues
from hcte.fluid.tcp import may_back_off, response
from hcte.jit import inlined, kernel
from hcte.model.arrays import Flags, Floats, Integers

_TOLERANCE = 1e-6
_ROUGH = 1e-2
_MAX_STEPS = 300
# A trust region bounds the logarithm of the factor by which a signal changes in one step.
_FIRST_RADIUS = 1.5
_MAX_RADIUS = 7.0
# Stands for zero, which ratios cannot reach or leave.
_LEAST_SIGNAL = 1e-50
# Of the faintest signal known: where that of a link starts which was idle and now overflows.
_WAKING = 0.1
# Any moderate signal will do to take the first guess from.
_TRIAL_SIGNAL = 1e-4
# From here on, flows wait for their timers, and some may starve.
_HARSH_SIGNAL = 0.1
# Beyond so many senders, the first guess is the equilibrium of one in so many.
_MANY_SENDERS = 20_000
_SAMPLING = 11


class Problem(NamedTuple):
    crossings: Crossings
    # By sender.
    flows: Floats  # infinite for one that does not back off
    limits: Floats
    rtt_s: Floats  # without queues
    # By link.
    packet_s: Floats
    reverses: Integers  # one past the last link if that is not among them


class _Response(NamedTuple):
    """How the senders answer some signals. All fields but the first are by link."""

    rates: Floats  # by sender
    loads: Floats  # as fractions of the capacity
    slopes: Floats  # by link and link: how fast the signal of one lowers the other's load
    influence: Floats  # its largest part in any signal that slows a sender
    parts: Floats  # its signal over the mean on its traffic's paths, as of the step before
    marks: Floats  # the sum of TCP's rates, each times the signal on its paths
    elastic: Floats  # the sum of TCP's rates
    queue_s: Floats  # and one more, which is zero
    queue_slope_s: Floats


class Signals(NamedTuple):
    signals: Floats  # by link
    queue_s: Floats
    parts: Floats  # as in `_Response`
    rates: Floats  # by sender
    # Every link that is offered too much is just full, at a signal that starves nobody.
    is_plain: bool


def equilibrium(
    problem: Problem,
    contested: Flags,
    queues: Queues,
    earlier: Floats | None = None,
    tolerance: float = _TOLERANCE,
) -> Signals:
    """Find the signals at which every link is exactly full or has none.

    Only the contested links can be full. The others are there for the queues of replies.

    `earlier` is two rows to start from, the signals and the parts; NaN where they are
    unknown.
    """
    count = len(contested)
    loads, influence, parts, marks, elastic = np.ones((5, count))
    slopes = np.empty((count, count))
    queue_s, queue_slope_s = np.zeros((2, count + 1))
    rates = np.empty(len(problem.limits))
    found = _Response(
        rates, loads, slopes, influence, parts, marks, elastic, queue_s, queue_slope_s
    )
    if earlier is None and len(rates) > _MANY_SENDERS:
        rough = equilibrium(_sampled(problem), contested, queues, tolerance=_ROUGH)
        earlier = np.array([rough.signals, rough.parts])
    # An idle link has no signal until it overflows, since even a faint one makes a queue.
    asleep = np.zeros(count, dtype=np.bool_)
    faintest = 0.0
    if earlier is not None and (known := earlier[0] > 0).any():
        faintest = earlier[0, known].min()
        signals = np.where(np.isnan(earlier[0]), faintest, earlier[0])
        asleep = earlier[0] == 0
        parts[known] = earlier[1, known]
    else:
        # Start high: each link alone would hold its senders back if none had a limit.
        unlimited = np.where(np.isinf(problem.flows), problem.limits, np.inf)
        _respond(problem._replace(limits=unlimited), np.full(count, _TRIAL_SIGNAL), queues, found)
        signals = np.minimum(_TRIAL_SIGNAL * found.loads**2, 1)
    signals = signals * contested + _LEAST_SIGNAL
    radii = np.full(count, _FIRST_RADIUS)
    last = np.zeros(count)
    for _ in range(_MAX_STEPS):
        _respond(problem, signals, queues, found)
        excess = np.where(contested, found.loads - 1, -1)
        idle = (excess < -tolerance) & (found.influence < tolerance)
        fits = idle | (np.abs(excess) <= tolerance)
        if np.all(fits | ((signals >= 1) & (excess > 0))):
            break
        lowest = signals * np.expm1(-radii)
        highest = np.minimum(signals * np.expm1(radii), 1 - signals) * contested
        change = _newton_step(found.slopes, excess, lowest, highest)
        turned = change * last < 0
        limited = (change == lowest) | (change == highest)
        radii = np.minimum(radii * np.where(turned, 0.5, np.where(limited, 1.3, 1)), _MAX_RADIUS)
        signals = np.clip(signals + change, _LEAST_SIGNAL, 1)
        last = change
        waking = asleep & (excess > tolerance)
        signals[waking] = _WAKING * faintest
        radii[waking] = _FIRST_RADIUS
        asleep[waking] = False
    is_plain = bool(fits.all() and signals.max() < _HARSH_SIGNAL)
    return Signals(signals * ~idle, queue_s[:-1] * ~idle, parts, rates, is_plain)


def _sampled(problem: Problem) -> Problem:
    """Return some of the senders, each standing in for its neighbours too."""
    some = slice(None, None, _SAMPLING)
    every = problem.crossings
    return problem._replace(
        crossings=every._replace(starts=every.starts[some].copy(), ends=every.ends[some].copy()),
        flows=problem.flows[some] * _SAMPLING,
        limits=problem.limits[some] * _SAMPLING,
        rtt_s=problem.rtt_s[some].copy(),
    )


@kernel(allocates=False)
def _respond(problem: Problem, signals: Floats, queues: Queues, found: _Response) -> None:
    starts, ends, columns, fractions = problem.crossings
    for link in range(len(signals)):
        signal = signals[link]
        part = found.parts[link]
        packet_s = problem.packet_s[link]
        found.queue_s[link] = queue_s = law.delay_s(signal, part, packet_s, queues)
        nudged_s = law.delay_s(1.01 * signal, part, packet_s, queues)
        found.queue_slope_s[link] = (nudged_s - queue_s) / (0.01 * signal)
        found.loads[link] = found.influence[link] = found.marks[link] = found.elastic[link] = 0.0
        for other in range(len(signals)):
            found.slopes[link, other] = 0.0
    for sender in range(len(starts)):
        signal = 0.0
        rtt_s = problem.rtt_s[sender]
        for entry in range(starts[sender], ends[sender]):
            link = columns[entry]
            signal += fractions[entry] * signals[link]
            rtt_s += fractions[entry] * (
                found.queue_s[link] + found.queue_s[problem.reverses[link]]
            )
        rate = problem.limits[sender]
        by_signal = 0.0
        by_rtt = 0.0
        if may_back_off(rate, problem.flows[sender], signal, rtt_s):
            each, by_signal, by_rtt = response(signal, rtt_s)
            rate = min(problem.flows[sender] * each, rate)
        found.rates[sender] = rate
        elastic = rate if problem.flows[sender] < np.inf else 0.0
        for entry in range(starts[sender], ends[sender]):
            link = columns[entry]
            fraction = fractions[entry]
            found.loads[link] += fraction * rate * problem.packet_s[link]
            found.elastic[link] += fraction * elastic
            found.marks[link] += fraction * elastic * signal
        if rate < problem.limits[sender]:
            falls = rate * by_signal / signal, rate * by_rtt / rtt_s
            _add_slopes(problem, sender, signals, signal, falls, found)
    for link in range(len(signals)):
        if found.marks[link] > 0:
            found.parts[link] = signals[link] * found.elastic[link] / found.marks[link]


@inlined
def _add_slopes(
    problem: Problem,
    sender: int,
    signals: Floats,
    signal: float,
    falls: tuple[float, float],
    found: _Response,
) -> None:
    """Add one sender's part to the Jacobian.

    `falls` is how fast the sender's rate falls with its signal, and with its RTT.
    """
    starts, ends, columns, fractions = problem.crossings
    for entry in range(starts[sender], ends[sender]):
        link = columns[entry]
        fraction = fractions[entry]
        found.influence[link] = max(found.influence[link], fraction * signals[link] / signal)
        fall = fraction * (falls[0] + falls[1] * found.queue_slope_s[link])
        for other in range(starts[sender], ends[sender]):
            crossed = columns[other]
            found.slopes[link, crossed] += fall * fractions[other] * problem.packet_s[crossed]


@kernel()
def _newton_step(slopes: Floats, excess: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Solve slopes @ change = excess within the bounds, by projected Gauss-Seidel sweeps."""
    count = len(excess)
    change = np.zeros(count)
    left = excess.copy()
    for _ in range(max(100, min(5000, 10**7 // count**2))):
        moved = 0.0
        for link in range(count):
            if left[link] == 0:
                continue
            # A link that slows nobody has no slope, and goes to its bound.
            wanted = min(
                max(change[link] + left[link] / slopes[link, link], lowest[link]), highest[link]
            )
            step = wanted - change[link]
            change[link] = wanted
            if step != 0:
                moved = max(moved, abs(step) / max(abs(wanted), -1e-6 * lowest[link]))
                for other in range(count):
                    left[other] -= slopes[link, other] * step
        if moved < 1e-4:
            break
    return change
