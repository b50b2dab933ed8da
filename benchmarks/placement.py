"""ECMP placement against NetGraph, the sweep of all links, and LFID for all destinations."""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import hcte
from benchmarks import against_release
from hcte.cli.output import print_table
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import next_hops

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
REPEATS = 3


class NetGraph:
    """The scenario in NetGraph's terms. Its demands come expanded, which spares it some set-up."""

    def __init__(self, scenario: hcte.Scenario) -> None:
        import ngraph
        from ngraph.analysis.demand import DemandExpansion, ExpandedDemand

        network = scenario.network
        self.network = ngraph.Network()
        for name in network.names:
            self.network.add_node(ngraph.Node(name))
        self.numbers = {}
        for number, link in enumerate(network.links):
            # NetGraph adds each link's reverse by itself, with the same cost and capacity.
            if number < (reverse := network.reverses[number]):
                added = ngraph.Link(link.source, link.target, link.capacity_bps / 1e6, link.metric)
                self.network.add_link(added)
                self.numbers[added.id, "fwd"], self.numbers[added.id, "rev"] = number, reverse
        ecmp = ngraph.FlowPolicyPreset.SHORTEST_PATHS_ECMP
        demands = [
            ExpandedDemand(row.source, row.target, row.rate_bps / 1e6, 0, ecmp)
            for row in scenario.demands.rows(network)
        ]
        self.expansion = DemandExpansion(demands, [])

    def place(self) -> Any:
        from ngraph.analysis.functions import demand_placement_analysis

        return demand_placement_analysis(self.network, set(), set(), [], expansion=self.expansion)

    def loads_bps(self) -> np.ndarray:
        """The analysis returns no loads, so this takes its steps and keeps the flow graph."""
        from netgraph_core import FlowGraph
        from ngraph.analysis.context import AnalysisContext
        from ngraph.analysis.placement import place_demands

        context, demands = AnalysisContext.from_network(self.network), self.expansion.demands
        graph, masks = context.multidigraph, (context.build_node_mask(), context.build_edge_mask())
        flows = FlowGraph(graph)
        place_demands(demands, [demand.volume for demand in demands], flows, context, *masks)
        loads = np.zeros(len(self.numbers))
        for edge, flow in zip(graph.ext_edge_ids_view(), flows.edge_flow_view(), strict=True):
            reference = context.edge_mapper.decode_ext_id(int(edge))
            loads[self.numbers[reference.link_id, reference.direction]] = flow * 1e6
        return loads


def best_time_s(work: Callable[[], object]) -> float:
    """The best of a few runs, after one that warms up."""
    times = []
    for _ in range(REPEATS + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times[1:])


def run_ecmp(scenario: hcte.Scenario) -> hcte.Result:
    return hcte.run(scenario, "ecmp", engine="flow")


def against_netgraph(scenario: hcte.Scenario) -> list[list[str]]:
    ours_s, theirs_s = (
        best_time_s(lambda: run_ecmp(scenario)),
        best_time_s(NetGraph(scenario).place),
    )
    # Under overload NetGraph admits demands in order, so loads compare only where all of them fit.
    highest = run_ecmp(scenario).summary["max_offered_utilization"]
    fitting = replace(scenario, demands=scenario.demands.scaled(0.9 / highest))
    theirs = NetGraph(fitting).loads_bps() / scenario.network.capacities_bps
    difference = np.abs(run_ecmp(fitting).links["utilization"] - theirs).max()
    if difference > 1e-3:
        raise SystemExit(f"NetGraph's utilisation of a link differs from ours by {difference:.2g}.")
    return [
        ["ECMP placement, hcte", f"{ours_s:.3f} s"],
        ["ECMP placement, NetGraph", f"{theirs_s:.3f} s"],
        ["times as fast as NetGraph", f"{theirs_s / ours_s:.1f}"],
        ["largest difference in a link's utilisation", f"{difference:.1e}"],
    ]


def lfid_row(name: str, network: hcte.Network, metric: str) -> list[str]:
    seconds = best_time_s(lambda: next_hops(network, "lfid", link_metrics(network, metric)))
    return [f"LFID, all {len(network.routers)} destinations of {name}", f"{seconds:.2f} s"]


def main(data: Path = DATA, name: str = "rf1239_real_hard") -> None:
    folder = data / "repetita"
    if not folder.is_dir():
        print(f"Skipped: needs the REPETITA files in {folder}.")
        return
    files = {"topology": f"{name}.graph", "demands": f"{name}.0000.demands"}
    scenario = hcte.load_scenario({key: str(folder / file) for key, file in files.items()})
    rows = [["NetGraph", "skipped: install hcte[bench]"]]
    if find_spec("ngraph"):
        rows = against_netgraph(scenario)
    rows.append(lfid_row(name, scenario.network, "igp"))
    if (kdl := data / "zoo" / "Kdl.gml").exists():
        rows.append(lfid_row("Kdl", hcte.load_network(kdl, default_delay="1ms"), "delay"))
    print_table(f"{name}, {len(scenario.demands):,} demands", (), rows)
    against_release.main(against_release.RELEASE, "ECMP sweep")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
