"""The speed of sweeps under hcte-plus, and of plans for a week and for a large network.

Usage: python -m benchmarks.planning [sweeps|week|netgraph|growth|upgrades ...]
"""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np

import hcte
from benchmarks.matrices import DATA, load_matrix
from benchmarks.placement import NetGraph, best_time_s
from benchmarks.two_planes import at_peak
from hcte.cli.output import print_table
from hcte.model.demands import Series
from hcte.routing.exits import Legs
from hcte.routing.loads import EcmpLoads, Forecast
from hcte.routing.metrics import link_metrics

LARGE = "rf1239_real_hard"
SCHEMES = "ecmp,hcte-plus,minmax"


def timed(work: Callable[[], object]) -> tuple[object, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def sweeps() -> list[list[str]]:
    rows = []
    hcte.failures(at_peak(load_matrix("Geant2012"), 0.8), "hcte-plus,minmax", jobs=1)  # compiles
    for name in ("backbone", "Geant2012", "rf3967_real_hard"):
        scenario = hcte.load_scenario(name) if name == "backbone" else load_matrix(name)
        scenario = at_peak(scenario, 0.8)
        ours_s, ideal_s = (
            timed(lambda s=scheme, own=scenario: hcte.failures(own, s, jobs=1))[1]
            for scheme in ("hcte-plus", "minmax")
        )
        both = f"{ours_s:.1f} s / {ideal_s:.1f} s = {ours_s / ideal_s:.2f}"
        rows.append([f"sweep of {name}, hcte-plus over minmax", both])
    return rows


def week_of(scenario: hcte.Scenario, noise: float) -> hcte.Scenario:
    """Return 168 hourly matrices. Sources peak up to six hours apart, and each rate has noise."""
    random = np.random.default_rng(1)
    demands = scenario.demands
    hours = np.arange(168.0)
    zones = random.uniform(-3, 3, len(scenario.network.routers))[demands.sources]
    daily = 0.7 + 0.3 * np.cos(2 * np.pi * (hours[:, None] - 20 - zones) / 24)
    rates_bps = demands.rates_bps * daily * random.lognormal(0, noise, daily.shape)
    series = Series(3600 * hours, rates_bps)
    return replace(scenario, demands=demands.following(series), duration_s=3600 * len(hours))


def week() -> list[list[str]]:
    backbone = hcte.load_scenario("backbone")
    hcte.plan(at_peak(load_matrix("Geant2012"), 0.8), SCHEMES, jobs=1)  # compiles
    rows = []
    upgrading = {"growth": 2, "module": "100Gbps"}
    for noise, goal in ((0.15, {}), (0.4, {}), (0.15, upgrading)):
        whole = week_of(backbone, noise)
        matrices = whole.demands.series.rates_bps
        busiest = backbone.demands.held_at(matrices[matrices.sum(axis=1).argmax()])
        (_, alone_s), (found, week_s) = (
            timed(partial(hcte.plan, scenario, SCHEMES, jobs=1, **goal))
            for scenario in (replace(backbone, demands=busiest), whole)
        )
        assert found.matrices_left_out == 0
        what = f"{'upgrades' if goal else 'growth'}, noise {noise}: a week over its busiest matrix"
        rows.append([what, f"{week_s:.1f} s / {alone_s:.1f} s = {week_s / alone_s:.1f}"])
    return rows


def netgraph() -> list[list[str]]:
    if not find_spec("ngraph"):
        return [["NetGraph", "skipped: install hcte[bench]"]]
    scenario = load_matrix(LARGE)
    network = scenario.network
    rival = NetGraph(scenario)
    metrics = link_metrics(network, "igp")
    up = np.ones(len(metrics), np.bool_)
    demands = scenario.demands
    ours_s = best_time_s(
        lambda: EcmpLoads(
            network, metrics, Forecast(Legs(network, demands), demands.rates_bps[None])
        ).after(up)
    )
    theirs_s = best_time_s(rival.place)
    found, growth_s = timed(lambda: hcte.plan(scenario, "ecmp", fail="none", jobs=1))
    factor, search_s = timed(lambda: _maximum_supported_demand(rival))
    return [
        [
            "offered loads, NetGraph over hcte",
            f"{theirs_s:.2f} s / {ours_s:.4f} s = {theirs_s / ours_s:.0f}",
        ],
        ["ECMP's intact growth, hcte", f"{found.schemes[0]['growth']:.3f} in {growth_s:.2f} s"],
        ["maximum supported demand, NetGraph", f"{factor:.3f} in {search_s:.1f} s"],
    ]


def _maximum_supported_demand(rival: NetGraph) -> float:
    """Run NetGraph's own search on demands that come expanded, which spares it some set-up."""
    from ngraph.analysis.context import AnalysisContext
    from ngraph.workflow.maximum_supported_demand_step import MaximumSupportedDemand

    context = AnalysisContext.from_network(rival.network)
    cache = SimpleNamespace(
        ctx=context,
        node_mask=context.build_node_mask(),
        edge_mask=context.build_edge_mask(),
        base_expanded=rival.expansion.demands,
        resolved_ids=None,
        dag_cache={},
    )
    step = MaximumSupportedDemand()
    return step._binary_search(lambda factor: step._evaluate_alpha(cache, factor))


def growth() -> list[list[str]]:
    hcte.plan(load_matrix("Geant2012"), SCHEMES, jobs=1)  # compiles
    scenario = load_matrix(LARGE)
    found, ours_s = timed(lambda: hcte.plan(scenario, SCHEMES, jobs=1))
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [
        *([f"growth of {row['scheme']}", f"{row['growth']:.4f}"] for row in found.schemes),
        ["all three", f"{ours_s:.0f} s"],
        ["peak memory", f"{peak_gb:.2f} GB"],
    ]


def upgrades() -> list[list[str]]:
    scenario = load_matrix(LARGE)
    rows = []
    for schemes, module in (
        ("ecmp,minmax", "10Gbps"),
        ("hcte-plus", "10Gbps"),
        ("hcte-plus", None),
    ):
        found, seconds = timed(
            partial(hcte.plan, scenario, schemes, growth=1, module=module, jobs=1)
        )
        costs = ", ".join(f"{cost / found.least_cost:.2f}" for cost in found.schemes["cost"])
        what = f"upgrades of {schemes} in {module or 'any amounts'}, over the bound"
        rows.append([what, f"{costs} in {seconds:.0f} s"])
    return rows


PARTS = {part.__name__: part for part in (sweeps, week, netgraph, growth, upgrades)}

if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit(print(f"Skipped: needs the REPETITA files in {DATA}."))
    for name in sys.argv[1:] or PARTS:
        print_table(name, (), PARTS[name]())
