"""The fluid engine's time and memory, from GEANT to the Zoo's largest network."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import hcte
from hcte.matrices.gravity import gravity

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NETWORKS = (
    "repetita/Geant2001.graph",
    "repetita/rf3967_real_hard.graph",
    "zoo/Cogentco.gml",
    "repetita/rf1239_real_hard.graph",
    "zoo/Kdl.gml",
)
# What a gravity matrix puts on the busiest link under ECMP: about as much as rf1239's own does.
OVERLOAD = 2.0


def load(path: Path) -> hcte.Scenario:
    """With the network's own traffic matrix, or else a full gravity matrix."""
    matrix = path.with_suffix(".0000.demands")
    if matrix.exists():
        return hcte.load_scenario({"topology": str(path), "demands": str(matrix)})
    network = hcte.load_network(path, default_capacity="10Gbps", default_delay="1ms")
    light = hcte.Scenario(network, gravity(network, 1e6, seed=1))
    busiest = hcte.run(light, "ecmp", engine="flow").summary["max_offered_utilization"]
    return replace(light, demands=light.demands.scaled(OVERLOAD / busiest))


def measure(path: Path, scheme: str) -> str:
    scenario = load(path)
    started = time.perf_counter()
    result = hcte.run(scenario, scheme, engine="flow")
    seconds = time.perf_counter() - started
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    settled_s = result.details["equilibrium_s"]
    return (
        f"{path.stem[:10]:10} {len(scenario.network.routers):7} {len(scenario.demands):8} "
        f"{scheme:9} {seconds:7.1f} {result.timing['simulate_s']:10.1f} {peak_mb:7.0f} "
        f"{'none' if settled_s is None else f'{settled_s:.0f} s':>11} "
        f"{result.summary['carried_share']:7.1%}"
    )


def main(networks: tuple[str, ...] = NETWORKS, schemes: str = "hcte,hcte-plus") -> None:
    if not DATA.is_dir():
        print(f"Skipped: needs the REPETITA and Topology Zoo files in {DATA}.")
        return
    hcte.run(hcte.load_scenario("abilene"), engine="flow", duration=1)  # compiles
    print("400 simulated seconds; the whole run includes next hops and loading compiled code")
    print("network    routers  demands scheme    whole s simulate s peak MB equilibrium carried")
    # A fresh process for each run, so that the peak of memory is its own.
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        for network in networks:
            for scheme in schemes.split(","):
                print(pool.submit(measure, DATA / network, scheme).result(), flush=True)


if __name__ == "__main__":
    main()
