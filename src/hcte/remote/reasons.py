"""The installed routes as rows for people, each with the reason for it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hcte.model.arrays import Floats
from hcte.remote.records import EVEN
from hcte.remote.routes import IgpRoutes, Weighting
from hcte.remote.rules import Rules


def steered_routes(
    rules: Rules, routes: IgpRoutes, weighting: Weighting, resting_utilization: Floats
) -> Iterator[dict[str, Any]]:
    network = routes.network
    first, leaving = network.outgoing
    for router, destination in np.argwhere(weighting.is_installed.T).tolist():
        shares = weighting.shares[destination]
        next_hops = [
            {
                "via": network.links[link].target,
                "circuit": network.circuit(link),
                "weight": 1 if rules.whole == EVEN else round(shares[link] * rules.whole),
            }
            for link in leaving[first[router] : first[router + 1]].tolist()
            if shares[link] > 0
        ]
        cause = weighting.causes[destination, router]
        link = network.links[cause]
        name = f"the link from {link.source} to {link.target}"
        why = f"Under the IGP alone, {name} would be offered {resting_utilization[cause]:.0%}."
        if resting_utilization[cause] <= rules.aim:
            why = f"It makes way for other detours, which fill {name}."
        yield {
            "router": network.names[router],
            "destination": network.names[routes.destinations[destination]],
            "next_hops": next_hops,
            "why": why,
        }
