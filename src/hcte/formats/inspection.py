"""A summary of what was read, and of what was assumed."""

from dataclasses import asdict, dataclass
from math import fsum, isfinite
from typing import Any

from hcte.formats.gaps import described
from hcte.formats.text import some
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.model.table import plain


@dataclass(frozen=True)
class Inspection:
    """Links are directed, and parallel ones count singly. Sums and ranges skip what is missing."""

    name: str
    nodes: int
    links: int
    capacity_bps: float
    capacity_range_bps: tuple[float, float] | None
    delay_range_s: tuple[float, float] | None
    links_without_capacity: int
    links_without_delay: int
    # Groups of routers that can all reach each other.
    components: int
    demands: int
    # The sum of the demands that have a rate.
    demand_bps: float
    assumptions: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(asdict(self)))


def inspection_of(scenario: Scenario) -> Inspection:
    network = scenario.network
    capacities = [link.capacity_bps for link in network.links if link.capacity_bps is not None]
    delays = [link.delay_s for link in network.links if link.delay_s is not None]
    components = _components(network)
    return Inspection(
        name=scenario.name or network.name,
        nodes=len(network.routers),
        links=len(network.links),
        capacity_bps=fsum(capacities),
        capacity_range_bps=(min(capacities), max(capacities)) if capacities else None,
        delay_range_s=(min(delays), max(delays)) if delays else None,
        links_without_capacity=len(network.links) - len(capacities),
        links_without_delay=len(network.links) - len(delays),
        components=len(components),
        demands=len(scenario.demands),
        demand_bps=fsum(filter(isfinite, scenario.demands.rates_bps.tolist())),
        assumptions=(*network.assumptions, *_gaps(network), *_connectivity(network, components)),
    )


def _components(network: Network) -> list[list[str]]:
    """The largest first."""
    from scipy.sparse import coo_array, csgraph

    size = len(network.routers)
    graph = coo_array(([1] * len(network.links), (network.tails, network.heads)), (size, size))
    count, labels = csgraph.connected_components(graph.tocsr(), connection="strong")
    groups: list[list[str]] = [[] for _ in range(count)]
    for router, label in zip(network.routers, labels, strict=True):
        groups[label].append(router.name)
    return sorted(groups, key=len, reverse=True)


def _gaps(network: Network) -> list[str]:
    notes = []
    for what, key in (("capacity", "capacity_bps"), ("delay", "delay_s")):
        if lacking := [link for link in network.links if getattr(link, key) is None]:
            notes.append(
                f"The {what} is missing on {described(lacking)}. A run needs --default-{what}."
            )
    return notes


def _connectivity(network: Network, components: list[list[str]]) -> list[str]:
    notes = []
    if len(components) > 1:
        apart = [name for component in components[1:] for name in component]
        notes.append(
            f"The network is disconnected, in {len(components)} parts. Outside the largest: "
            f"{some(apart)}."
        )
    if one_way := [link for link in network.links if not network.between(link.target, link.source)]:
        notes.append(f"There is no link back for {described(one_way)}.")
    return notes
