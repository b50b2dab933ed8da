"""The metrics that an operator lets the tuner change, and to what."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hcte.model.arrays import Flags, Integers
from hcte.model.events import Event
from hcte.model.network import DRAINED_FROM, Network
from hcte.model.parameters.rivals import Tuning
from hcte.routing.metrics import igp_or_delay, scaled_metrics, with_metrics_in_force

# A metric may rise to this many times today's highest, which takes any link out of use.
_MOST_RAISED = 10


class Knobs(NamedTuple):
    """A knob is one direction of a link, or with `symmetric` both. Metrics are in steps."""

    # By link.
    today: Integers
    twins: Integers  # the link that changes with it, or else itself
    is_free: Flags
    step: int  # by which a metric moves
    highest: int
    most: int  # that may be changed

    def changed(self, metrics: Integers) -> Integers:
        """Return the first link of each knob that has been turned."""
        links = np.flatnonzero(metrics != self.today)
        return np.unique(np.minimum(links, self.twins[links]))

    def reset(self, metrics: Integers, link: int) -> Integers:
        both = [link, self.twins[link]]
        reset = metrics.copy()
        reset[both] = self.today[both]
        return reset


def with_metrics_to_tune(network: Network) -> Network:
    if igp_or_delay(network) == "igp":
        return network
    # Without metrics its areas do not count, and they must not start to.
    links = tuple(replace(link, area=None) for link in network.links)
    return with_metrics_in_force(replace(network, links=links))


def knobs_of(network: Network, tuning: Tuning, most_metric: int | None) -> Knobs:
    today, steps = scaled_metrics(network, "igp")
    written = np.array([link.metric for link in network.links], np.float64)
    is_paired = network.paired & tuning.symmetric & network.is_router[network.heads]
    is_paired &= is_paired[network.reverses]
    twins = np.where(is_paired, network.reverses, np.arange(len(today)))
    is_fixed = network.last_resorts | ~network.is_router[network.tails]
    is_fixed |= [link.l1_metric is not None for link in network.links]
    for a, b in tuning.frozen:
        # A plan may have taken the link out of service.
        if network.circuit_count(a, b) or network.across_segment(a, b):
            is_fixed[Event(0.0, False, (a, b)).links(network)] = True
    # Whole metrics stay whole. Others move by as much as they differ, so that ties can form.
    is_whole = (written == np.rint(written)).all()
    step = max(int(steps), 1) if is_whole else int(np.gcd.reduce(today))
    usual = written[~network.last_resorts].max(initial=0)
    drained = next((bound for bound in DRAINED_FROM.values() if usual < bound), np.inf)
    highest = int(min(most_metric or usual * _MOST_RAISED, drained - 1) * steps)
    most = len(today) if tuning.max_changes is None else min(tuning.max_changes, len(today))
    return Knobs(today, twins, ~(is_fixed | is_fixed[twins]), step, highest, most)


def with_metrics(network: Network, metrics: Integers) -> Network:
    """Return the network with other metrics, which are given in the steps of its own."""
    today, steps = scaled_metrics(network, "igp")
    links = list(network.links)
    for number in np.flatnonzero(metrics != today).tolist():
        metric = (links[number].metric or 0) + (metrics[number] - today[number]).item() / steps
        links[number] = replace(links[number], metric=round(metric, 6))
    return replace(network, links=tuple(links))
