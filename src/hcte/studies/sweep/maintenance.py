"""Equipment that is out of service throughout a sweep or a plan."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hcte.model.arrays import Flags
from hcte.model.errors import InputError, placed
from hcte.model.events import Event, Outage, link_states, subject
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.routing.metrics import igp_or_delay, with_metrics_in_force

# Routers and links: a link is its two routers, or text with a comma between them.
Equipment = str | Iterable[str | tuple[str, ...]] | None


def routers_named(network: Network, written: str) -> tuple[str, ...]:
    """Return one router, or the two of a link. Their names may have commas too."""
    cuts = [place for place, sign in enumerate(written) if sign == ","]
    readings: list[tuple[str, ...]] = [(written.strip(),)]
    readings += [(written[:place].strip(), written[place + 1 :].strip()) for place in cuts]
    known = (names for names in readings if set(names) <= set(network.names))
    return next(known, readings[min(len(cuts), 1)])


@dataclass(frozen=True)
class Maintenance:
    given: Scenario
    events: Outage
    up: Flags  # by link of the given network

    @classmethod
    def of(cls, scenario: Scenario, down: Equipment) -> "Maintenance":
        network = scenario.network
        named = [down] if isinstance(down, str) else down or ()
        ends = (routers_named(network, k) if isinstance(k, str) else tuple(k) for k in named)
        events = tuple(dict.fromkeys(Event(0.0, False, routers) for routers in ends))
        with placed("down"):
            states = link_states(network, events)
        return cls(scenario, events, states[-1][1] if states else np.ones(len(network.links), bool))

    @property
    def subjects(self) -> tuple[str, ...]:
        return tuple(event.subject for event in self.events)

    def notes(self) -> list[str]:
        if not self.events:
            return []
        has_routers = any(len(event.routers) == 1 for event in self.events)
        traffic = " A router's own traffic is left out, unless an exit takes it." * has_routers
        return [f"Out of service throughout: {subject(self.events)}.{traffic}"]

    def applied(self, scenario: Scenario) -> Scenario:
        """Return a scenario on the given network without that equipment, or its own traffic."""
        if not self.events:
            return scenario
        network = scenario.network
        candidates = tuple(
            each
            for each in network.candidates
            if not any({*k.routers} <= {each.link.source, each.link.target} for k in self.events)
        )
        routers = {event.routers[0] for event in self.events if len(event.routers) == 1}
        lasting = (each for each in network.exits if not routers.issuperset(each.members))
        taken_over = {member for each in lasting for member in each.members}
        is_gone = np.array([name in routers - taken_over for name in network.ends])
        demands = scenario.demands
        demands = demands.select(~(is_gone[demands.sources] | is_gone[demands.targets]))
        if not (len(demands) and self.up.any()):
            raise InputError(f"down: without {subject(self.events)}, no traffic is left to carry.")
        network = replace(network.with_only(self.up), candidates=candidates)
        return replace(scenario, network=network, demands=demands, events=())

    def restored(self, planned: Network) -> Network:
        """Return a planned network with that equipment in its place again. New links come last."""
        given = self.given.network
        if igp_or_delay(planned) == "igp":
            given = with_metrics_in_force(given)
        own = iter(planned.links)
        links = [next(own) if is_up else k for k, is_up in zip(given.links, self.up, strict=True)]
        return replace(planned, links=(*links, *own))
