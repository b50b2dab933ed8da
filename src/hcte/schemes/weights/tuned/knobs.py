"""The metrics that an operator lets the tuner change, and to what."""

from dataclasses import replace

import numpy as np

from hcte.model.arrays import Integers
from hcte.model.events import Event
from hcte.model.network import DRAINED_FROM, Network
from hcte.model.parameters.rivals import Tuning
from hcte.routing.metrics import igp_or_delay, scaled_metrics, with_metrics_in_force

# A metric may rise to this many times today's highest, which takes any link out of use.
_MOST_RAISED = 10


class Knobs:
    """A knob is one direction of a link, or with `symmetric` both. Metrics are as routing has them.

    A knob goes by the number of its first link.
    """

    def __init__(self, given: Network, tuning: Tuning) -> None:
        network = given
        if igp_or_delay(given) != "igp":
            # Without metrics its areas do not count, and they must not start to.
            links = tuple(replace(link, area=None) for link in given.links)
            network = with_metrics_in_force(replace(given, links=links))
        self.network = network
        self.today, self._steps = scaled_metrics(network, "igp")
        self._written = np.array([link.metric for link in network.links], np.float64)
        numbers = np.arange(len(network.links))
        is_paired = network.paired & tuning.symmetric & network.is_router[network.heads]
        is_paired &= is_paired[network.reverses]
        self._twins = np.where(is_paired, network.reverses, numbers)
        self.of_link = np.minimum(numbers, self._twins)
        self.most = len(numbers) if tuning.max_changes is None else tuning.max_changes
        is_fixed = network.last_resorts | ~network.is_router[network.tails]
        is_fixed |= [link.l1_metric is not None for link in network.links]
        for a, b in tuning.frozen:
            # A plan may have taken the link out of service.
            if network.circuit_count(a, b) or network.across_segment(a, b):
                is_fixed[Event(0.0, False, (a, b)).links(network)] = True
        self.is_free = ~(is_fixed | is_fixed[self._twins])
        # Whole metrics stay whole. Others move by as much as they differ, so that ties can form.
        is_whole = (self._written == np.rint(self._written)).all()
        self.step = max(int(self._steps), 1) if is_whole else int(np.gcd.reduce(self.today))
        usual = self._written[~network.last_resorts].max()
        below = next((bound for bound in DRAINED_FROM.values() if usual < bound), np.inf)
        self._highest = min(usual * _MOST_RAISED, below - 1) * self._steps

    def turned(self, metrics: Integers, link: int, by: int) -> Integers | None:
        """Return the metrics with a link's changed by so much, or None if that is not allowed."""
        metric = metrics[link] + by
        if not (by and self.is_free[link] and self.step / 2 <= metric <= self._highest):
            return None
        turned = metrics.copy()
        turned[[link, self._twins[link]]] = metric
        return turned

    def reset(self, metrics: Integers, knob: int) -> Integers:
        return np.where(self.of_link == knob, self.today, metrics)

    def changed(self, metrics: Integers) -> list[int]:
        return list(np.unique(self.of_link[metrics != self.today]).tolist())

    def network_with(self, metrics: Integers) -> Network:
        written = (self._written + (metrics - self.today) / self._steps).round(6).tolist()
        links = list(self.network.links)
        for number in np.flatnonzero(metrics != self.today):
            links[number] = replace(links[number], metric=written[number])
        return replace(self.network, links=tuple(links))
