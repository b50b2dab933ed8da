"""Two-plane backbones with traffic.

Usage: python -m benchmarks.two_planes NETWORK [SEED] > scenario.yaml
"""

import sys
from dataclasses import replace

import numpy as np

import hcte
from hcte.formats.scenario.writer import scenario_text
from hcte.matrices.gravity import gravity
from hcte.studies.study.two_planes import edge_routers, two_planes

# These were chosen before hcte-plus was tuned, and have no part in its tuning.
NETWORKS = (
    *(f"topohub:topozoo/{name}" for name in ("Aarnet", "Ans", "Claranet", "HiberniaUk", "Nsfnet")),
    *(f"topohub:sndlib/{name}" for name in ("nobel-germany", "nobel-us", "pdh")),
    *(f"topohub:gabriel/{cities}/1" for cities in (10, 15)),
)


def two_plane_scenario(name: str, seed: int = 1) -> hcte.Scenario:
    """With a gravity matrix between the edge routers, in hashed connections."""
    network = two_planes(hcte.load_network(name), seed)
    demands = gravity(network, 1e12, seed)
    is_edge = edge_routers(network)
    demands = demands.select(is_edge[demands.sources] & is_edge[demands.targets])
    demands = replace(demands, flows=np.full(len(demands), 1000))
    scenario = hcte.Scenario(network, demands, name=name.rpartition(":")[2])
    return scenario.with_parameters({"packets.splitting": "flow"})


def at_peak(scenario: hcte.Scenario, utilization: float, scheme: str = "ecmp") -> hcte.Scenario:
    """The scenario with its demands scaled so that the scheme's busiest link is offered this."""
    peak = hcte.run(scenario, scheme, engine="flow").summary["max_offered_utilization"]
    return replace(scenario, demands=scenario.demands.scaled(utilization / peak))


if __name__ == "__main__":
    designed = at_peak(two_plane_scenario(sys.argv[1], *map(int, sys.argv[2:])), 0.75)
    sys.stdout.write(scenario_text(designed, all_parameters=False))
