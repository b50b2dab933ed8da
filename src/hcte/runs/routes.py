"""The routing table of a network, for people and for programs."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcte.formats.load import load_network
from hcte.model.arrays import Integers
from hcte.model.assumptions import assumptions_of
from hcte.model.network import Network
from hcte.model.table import Table
from hcte.routing.custom import Rule
from hcte.routing.metrics import COST_UNITS, scaled_metrics
from hcte.routing.nexthops import next_hops
from hcte.routing.table import UNREACHABLE, NextHops

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Routes:
    """The next hops of a network.

    `table` has one row a next hop, by router and destination, and cheapest first.

    Its columns are router, destination, via, cost, downward and links (how many parallel ones).
    """

    nexthops: str
    metric: str
    cost_unit: str
    table: Table
    notes: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Routes: {len(self.table)} next hops by {self.nexthops} and {self.metric}>"

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints."""
        columns = ("router", "destination", "via", "cost", "downward", "links")
        rows = zip(*(self.table[column].tolist() for column in columns), strict=True)
        entries = [
            {
                "router": router,
                "destination": destination,
                "next_hops": [
                    {"via": via, "cost": cost, "downward": downward, "links": links}
                    for _, _, via, cost, downward, links in hops
                ],
            }
            for (router, destination), hops in groupby(rows, lambda row: row[:2])
        ]
        return {
            "format": FORMAT,
            "nexthops": self.nexthops,
            "metric": self.metric,
            "cost_unit": self.cost_unit,
            "routes": entries,
            "notes": list(self.notes),
            "assumptions": list(self.assumptions),
        }


def routes(
    network: Any,
    nexthops: str | Rule = "lfid",
    *,
    metric: str = "delay",
    to: str | None = None,
    default_capacity: str | None = None,
    default_delay: str | None = None,
) -> Routes:
    """Return each router's next hops and their costs. docs/models/routing.md describes the methods.

    Args:
        network: Anything that `load_network` takes. Only the metric's own figures are needed.
        nexthops: A method's name, or a rule as in `register_scheme`.
        metric: What a link costs, as in `routing.metric`.
        to: One destination. By default all.
        default_capacity: For links that have none, such as "10Gbps".
        default_delay: For links that have none, such as "5ms".

    >>> import hcte
    >>> hcte.routes("abilene", to="IN").to_dict()["nexthops"]
    'lfid'
    """
    network = load_network(network, default_capacity=default_capacity, default_delay=default_delay)
    method = nexthops if callable(nexthops) else nexthops.casefold()
    metric = metric.casefold()
    metrics, steps = scaled_metrics(network, metric)
    destinations = np.flatnonzero(network.is_router) if to is None else [network.number(to)]
    hops = next_hops(network, method, metrics, destinations=destinations)

    rows, tails, heads, costs, downward = _between_routers(network, metrics, hops)
    order = np.lexsort((costs, rows, tails))
    # Parallel links are one next hop, at the cost of the cheapest, which is the first in order.
    keys = np.ravel_multi_index((tails, rows, heads), (len(network.routers),) * 3)
    _, firsts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    kept = order[np.sort(firsts)]
    table = Table(
        {
            "router": network.names[tails[kept]],
            "destination": network.names[hops.destinations[rows[kept]]],
            "via": network.names[heads[kept]],
            "cost": costs[kept] if steps == 1 else costs[kept] / steps,
            "downward": downward[kept],
            "links": counts[np.argsort(firsts)],
        }
    )
    notes = []
    if len(cut_off := np.argwhere((hops.distance == UNREACHABLE) & network.is_router)):
        row, router = cut_off[0]
        notes.append(
            f"No path joins {len(cut_off):,} of the pairs, such as {network.names[router]} to "
            f"{network.names[hops.destinations[row]]}. They are left out."
        )
    name = method if isinstance(method, str) else getattr(method, "__name__", "custom")
    return Routes(name, metric, COST_UNITS[metric], table, tuple(notes), assumptions_of(network))


def _between_routers(network: Network, metrics: Integers, hops: NextHops) -> list[NDArray[Any]]:
    """Return each next hop's destination, router, neighbour and cost, and whether it is downward.

    As in a real routing table, a hop onto a shared segment names the routers behind it.
    """
    rows, links = np.nonzero(hops.allowed & network.is_router[network.tails])
    tails = network.tails[links]
    heads = network.heads[links]
    costs = hops.cost[rows, links]
    columns = rows, tails, heads, costs, hops.downward[rows, links]
    parts = [[column[network.is_router[heads]] for column in columns]]
    for onward in np.flatnonzero(~network.is_router[network.tails]):
        behind = network.heads[onward]
        own = (heads == network.tails[onward]) & (tails != behind) & hops.allowed[rows, onward]
        toward = rows[own]
        through = np.maximum(costs[own], metrics[links[own]] + hops.cost[toward, onward])
        is_downward = hops.distance[toward, behind] < hops.distance[toward, tails[own]]
        parts.append([toward, tails[own], np.full(len(toward), behind), through, is_downward])
    return [np.concatenate(column) for column in zip(*parts, strict=True)]
