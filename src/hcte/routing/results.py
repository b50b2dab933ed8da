"""The result of a run in which routers forwarded by splits: in either engine, or in the lab."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcte.model.measurement import Measurement, build_result
from hcte.model.result import Result
from hcte.model.scenario import Scenario
from hcte.routing.distances import shortest_delays_s
from hcte.routing.placement import place
from hcte.routing.table import NextHops


def routed_result(
    scenario: Scenario,
    engine: str,
    measured: Measurement,
    hops: NextHops,
    shares: NDArray[np.floating],
    *,
    simulated_s: float,
    **rest: Any,
) -> Result:
    """`build_result`, with the offered load placed over these shares."""
    network, demands, up = scenario.network, scenario.demands, scenario.links_up_at(simulated_s)
    sending = demands.select(demands.active_at(simulated_s))
    offered = None
    if np.isfinite(sending.rates_bps).all():
        offered = place(network, hops, shares, sending, up).load_bps / network.capacities_bps
    return build_result(
        scenario,
        engine,
        measured,
        shortest_delay_s=shortest_delays_s(network, demands, up),
        offered_utilization=offered,
        simulated_s=simulated_s,
        **rest,
    )
