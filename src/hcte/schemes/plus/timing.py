"""Fits the steps of hcte-plus to a network's round trips, and warns of settings that do not fit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hcte.control.plane import ControlPlane
from hcte.model.parameters.control import Plus
from hcte.model.units import format_time
from hcte.model.wording import counted
from hcte.schemes.plus.constants import Constants
from hcte.schemes.plus.law import stable_gain
from hcte.schemes.plus.modes import MOST_BALANCING_STEPS, MOST_RETURNING_STEPS
from hcte.schemes.plus.records import Settings, Timing

# These only set how fast a hurry finds the equilibrium, and not where that lies.
_FIRST_ANSWER_STEPS = 2
_STEPS_A_SLOWING = 12


class Reach(NamedTuple):
    """The extremes among the IGP's paths to the destinations."""

    round_trip_s: float
    hops: int


def reach_of(plane: ControlPlane) -> Reach:
    network = plane.network
    first_links = plane.next_hops.cheapest
    has_link = first_links >= 0
    if not has_link.any():
        return Reach(0.0, 0)
    delays_s = np.where(has_link, network.delays_s[first_links], 0.0)
    hops = has_link.astype(np.int64)
    ends = np.where(has_link, network.heads[first_links], np.arange(len(network.routers)))
    # Each round doubles the part of a path that has been summed.
    for _ in range(len(network.routers).bit_length()):
        delays_s += np.take_along_axis(delays_s, ends, axis=1)
        hops += np.take_along_axis(hops, ends, axis=1)
        ends = np.take_along_axis(ends, ends, axis=1)
    return Reach(2 * float(delays_s.max()), int(hops.max()))


def timing_of(plus: Plus, reach: Reach, constants: Constants) -> Timing:
    """Fit the law's times to a network.

    The defaults of `plus` suit short round trips. With longer ones, all times stretch alike.
    """
    usual = Plus()
    # Halves keep the steps in line with a run's samples.
    halves = round(2 * constants.round_trips_a_step * reach.round_trip_s / usual.interval_s)
    stretch = max(1.0, halves / 2)
    interval_s = plus.stated("interval_s") or round(usual.interval_s * stretch, 6)
    drain_s = plus.stated("drain_s")
    hold_steps = math.ceil(constants.hold_s / interval_s)
    # A mode must last long enough to spread along the longest path, and for ranks to come back.
    least_steps = 2 * reach.hops + 1
    return Timing(
        interval_s=interval_s,
        drain_s=usual.drain_s * stretch if drain_s is None else drain_s,
        load_window_s=constants.load_window_s * stretch,
        mark_window_s=constants.mark_window_s * stretch,
        persistence_rise=usual.interval_s / constants.hold_s,
        answer_steps=round(2 * constants.load_window_s / usual.interval_s),
        balancing_steps=min(max(hold_steps, least_steps), MOST_BALANCING_STEPS),
        returning_steps=min(least_steps, MOST_RETURNING_STEPS),
    )


def hurried(settings: Settings, count: int) -> Settings:
    """Return the settings for the step after so many hurried ones.

    With no news under way, steps may be far larger. They grow more gently as time goes on, so that
    the routers come to rest.
    """
    answer_steps = _FIRST_ANSWER_STEPS + count // _STEPS_A_SLOWING
    timing = settings.timing._replace(drain_s=0.0, answer_steps=answer_steps)
    return settings._replace(hurries=True, gain=stable_gain(2), timing=timing)


def stability_warnings(plus: Plus, reach: Reach) -> Iterator[str]:
    """Say where the stated settings leave the range for which the law is known to be stable."""
    if (plus.stated("interval_s") or math.inf) < reach.round_trip_s:
        yield (
            f"plus.interval is {format_time(plus.interval_s)}, but round trips take up to "
            f"{format_time(reach.round_trip_s)}. Routers then step again before senders have "
            "answered, so shares may swing. Leave the key out, and it follows the round trips."
        )
    if plus.gain > max(Plus().gain, highest := stable_gain(max(reach.hops, 1))):
        yield (
            f"plus.gain is {plus.gain:.0%}, but paths of {counted(reach.hops, 'hop')} are stable "
            f"only up to {highest:.1%}. Routers keep to that limit, which is 50% over their hops "
            "to the destination. Near it, shares may swing with TCP's noise."
        )
