"""Where the traffic of exits enters and leaves the network, given the links that are up.

docs/reference/scenarios.md gives the rules. A scheme moves traffic between paths, and never between
exits, so the engines see only demands between routers.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from hcte.model import limits
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.demands import Demands, Series
from hcte.model.events import link_states
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.routing.igp import equal_cost_routes, has_path
from hcte.routing.metrics import own_metrics


class Legs:
    """Every pair of routers between which a demand may travel.

    The legs of one demand lie side by side, and among them those of one source. A leg is local if
    it starts where it ends. Without exits, each demand is its own only leg.
    """

    def __init__(self, network: Network, demands: Demands) -> None:
        self.network = network
        self._demands = demands
        self.of_demand = np.arange(len(demands))
        self.sources = demands.sources
        self.targets = demands.targets
        self._entering = np.ones(len(demands))
        if network.exits:
            entries, sources, entering = _stand_ins(network, demands.sources)
            of_entry, self.targets, _ = _stand_ins(network, demands.targets[entries])
            self.of_demand = entries[of_entry]
            self.sources = sources[of_entry]
            self._entering = entering[of_entry]
            self._of_entry = of_entry
            self._first_of_entry = np.searchsorted(of_entry, np.arange(len(entries)))
        self.is_local = self.sources == self.targets

    @cached_property
    def routed(self) -> Demands:
        """The legs that are not local, each with the whole rate of its demand."""
        demands = self._demands
        if not self.network.exits:
            return demands
        kept = ~self.is_local
        own = demands.select(self.of_demand[kept])
        # The connections from an exit are spread over its members as its traffic is.
        parts = np.where(own.sources == self.sources[kept], 1, self._entering[kept])
        flows = np.maximum(np.rint(own.flows * parts), 1).astype(np.int64)
        return replace(own, sources=self.sources[kept], targets=self.targets[kept], flows=flows)

    @cached_property
    def destinations(self) -> Integers:
        return np.unique(self.targets[~self.is_local])

    @cached_property
    def places(self) -> tuple[Integers, Integers]:
        """By routed leg: its target's position among the destinations, and its source."""
        return np.searchsorted(self.destinations, self.routed.targets), self.routed.sources

    def rates_bps(self, by_demand_bps: Floats, shares: Floats) -> Floats:
        """Return the rates of the `routed` legs. Those of the demands may be by matrix, too."""
        if not self.network.exits:
            return by_demand_bps
        kept = ~self.is_local
        # An unlimited rate times no share is nothing.
        return (
            np.where(shares[kept] > 0, by_demand_bps[..., self.of_demand[kept]], 0) * shares[kept]
        )

    def shares(self, up: Flags, distance: Floats | None = None) -> Floats:
        """Return, by leg, its share of its demand once routing has converged on these links.

        `distance` is the IGP's, by each of the `destinations` and router, if that is at hand.
        """
        network = self.network
        if not network.exits:
            return self._entering
        if distance is None:
            distance = equal_cost_routes(network, self._metrics, up, self.destinations).distance
        is_alive = np.zeros(len(network.ends), np.bool_)
        is_alive[network.tails[up]] = is_alive[network.heads[up]] = True
        shares = np.zeros(len(self.sources))
        is_open = self._fill(shares, distance, is_alive)
        if is_open.any() and network.has_areas:
            # Traffic that is stranded must not pass for cut off.
            hops = np.where(has_path(network, up, self.destinations), 1, np.inf)
            is_open = self._fill(shares, hops, is_alive)
        shares[self._usual[is_open]] = 1
        return shares

    def _fill(self, shares: Floats, distance: Floats, is_alive: Flags) -> Flags:
        """Place the demands that have no shares yet. Return, by demand, which still have none."""
        lengths = np.zeros(len(shares))
        lengths[~self.is_local] = distance[self.places]
        lengths[~(is_alive[self.sources] & is_alive[self.targets])] = np.inf
        source, target = self._named
        stays = ((self.sources == source) | ~is_alive[source]) & (
            (self.targets == target) | ~is_alive[target]
        )
        is_open = self.by_demand(shares) == 0
        for is_allowed in (stays, True):
            if is_open.any():
                shares += self._nearest(
                    np.where(is_allowed & is_open[self.of_demand], lengths, np.inf)
                )
                is_open = self.by_demand(shares) == 0
        return is_open

    def _nearest(self, lengths: Floats) -> Floats:
        """Return the shares if each source that has a way sends on its shortest legs."""
        least = np.minimum.reduceat(lengths, self._first_of_entry)[self._of_entry]
        is_taken = (lengths == least) & (lengths < np.inf)
        ties = np.bincount(self._of_entry, is_taken)[self._of_entry]
        weights = is_taken * self._entering / np.maximum(ties, 1)
        totals = self.by_demand(weights)[self.of_demand]
        return np.asarray(weights / np.where(totals > 0, totals, 1))

    @cached_property
    def seeks_nearest(self) -> Flags:
        """By leg: whether it is taken only because its target is the nearest member of an exit."""
        return np.asarray(self.targets != self._named[1])

    @cached_property
    def target_exits(self) -> Integers:
        """By leg: the exit that its demand's target is, or is a member of."""
        return self.network.exit_numbers[self._named[1]]

    def by_demand(self, by_leg: Floats) -> Floats:
        """Return each demand's sum over its legs."""
        return np.bincount(self.of_demand, by_leg, len(self._demands)).astype(np.float64)

    @cached_property
    def _metrics(self) -> Integers:
        return own_metrics(self.network)

    @cached_property
    def _named(self) -> tuple[Integers, Integers]:
        """By leg: the two ends that its demand names."""
        return self._demands.sources[self.of_demand], self._demands.targets[self.of_demand]

    @cached_property
    def _usual(self) -> Integers:
        """By demand: the leg on which it counts as cut off, if none has a way."""
        source, target = self._named
        keys = self.targets != target, self.sources != source, self.is_local, self.of_demand
        firsts = np.searchsorted(self.of_demand, np.arange(len(self._demands)))
        return np.asarray(np.lexsort(keys)[firsts])


def _stand_ins(network: Network, ends: Integers) -> tuple[Integers, Integers, Floats]:
    """Return every router that can serve for one of these ends.

    Each comes with that end's position, and with its share of what enters there.
    """
    count = len(network.routers)
    members = [[network.number(name) for name in each.members] for each in network.exits]
    routers = np.concatenate([np.arange(count), *members])
    shares = np.concatenate(
        [np.ones(count), *(np.divide(k.shares, sum(k.shares)) for k in network.exits)]
    )
    sizes = np.array([1] * count + list(map(len, members)))
    exits = network.exit_numbers[ends]
    groups = np.where(exits < 0, ends, count + exits)
    limits.check(int(sizes[groups].sum()), limits.DEMANDS, "pairs of routers behind the demands")
    positions = np.repeat(np.arange(len(ends)), sizes[groups])
    ranks = np.arange(len(positions)) - np.searchsorted(positions, positions)
    places = (np.cumsum(sizes) - sizes)[groups[positions]] + ranks
    return positions, routers[places], shares[places]


def resolved(scenario: Scenario) -> Scenario:
    """Return the scenario without exits: its demands change whenever routing has reconverged."""
    network = scenario.network
    if not network.exits:
        return scenario
    legs = Legs(network, scenario.demands)
    starts_s, shares = _phases(scenario, legs)
    demands = legs.routed
    if series := scenario.demands.series:
        both_s = np.union1d(series.starts_s, starts_s)
        matrices = series.starts_s.searchsorted(both_s, "right") - 1
        phases = starts_s.searchsorted(both_s, "right") - 1
        rates_bps = [
            legs.rates_bps(series.rates_bps[m], shares[p])
            for m, p in zip(matrices, phases, strict=True)
        ]
        dates_s = (
            None
            if series.dates_s is None
            else (series.dates_s - series.starts_s)[matrices] + both_s
        )
        demands = demands.following(Series(both_s, np.array(rates_bps), dates_s=dates_s))
        demands = demands.select(np.flatnonzero(demands.rates_bps))
    else:
        demands = _in_turns(demands, starts_s, shares[:, ~legs.is_local])
    return replace(scenario, network=network.without_exits, demands=demands)


def _phases(scenario: Scenario, legs: Legs) -> tuple[Floats, Floats]:
    """Return each time at which traffic moves between exits, and the legs' shares from then on."""
    wait_s = scenario.parameters.routing.reconvergence_s
    changes_s = [at_s + wait_s for at_s, _ in link_states(scenario.network, scenario.events)]
    phases: dict[float, Floats] = {}
    latest = None
    for start_s in [0.0, *(at_s for at_s in changes_s if at_s < scenario.duration_s)]:
        shares = legs.shares(scenario.links_up_at(math.nextafter(start_s, math.inf)))
        if latest is None or not np.array_equal(shares, latest):
            phases[start_s] = latest = shares
            limits.check(len(phases) * len(shares), limits.RATES, "rates as exits move")
    return np.array(list(phases)), np.array(list(phases.values()))


def _in_turns(legs: Demands, starts_s: Floats, shares: Floats) -> Demands:
    """Return a demand for each leg, and for each time in which it keeps one share."""
    numbers, phases = np.nonzero(np.diff(shares, axis=0, prepend=0).T)
    goes_on = np.append(numbers[1:] == numbers[:-1], False)[: len(numbers)]
    stops_s = np.where(goes_on, np.roll(starts_s[phases], -1), np.inf)
    turns = legs.select(numbers)
    turns = replace(
        turns,
        starts_s=np.maximum(turns.starts_s, starts_s[phases]),
        stops_s=np.minimum(turns.stops_s, stops_s),
    )
    parts = shares[phases, numbers]
    is_sent = (parts > 0) & (turns.starts_s < turns.stops_s)
    turns = turns.select(is_sent)
    return replace(turns, rates_bps=turns.rates_bps * parts[is_sent])
