"""Growth and upgrades on ten networks that had no part in tuning, and two of them with packets.

Usage: python -m benchmarks.capacity [table|packets]
"""

import sys
from dataclasses import replace
from statistics import median

import numpy as np

import hcte
from benchmarks import held_out, two_planes
from hcte.cli.output import print_table
from hcte.matrices.gravity import gravity
from hcte.model.events import link_failures
from hcte.studies.study.sampling import with_drawn_capacities

SCHEMES = ("ecmp", "ecmp-tuned", "hcte-plus", "minmax")
SEED = 1
# Upgrades are for this many times the traffic that free routing fits today.
BEYOND = 1.5
PLAIN = held_out.NETWORKS[::2]
TWO_PLANES = two_planes.NETWORKS[::2]
# With packets, capacities are scaled so that all traffic is this much.
PACKET_BPS = 1.5e9


def scenario_of(name: str) -> hcte.Scenario:
    """Return a network with a gravity matrix. One without two planes draws its capacities."""
    if name in TWO_PLANES:
        scenario = two_planes.two_plane_scenario(name, SEED)
        return replace(scenario, name=f"{name.partition('/')[2]}, two planes")
    network = with_drawn_capacities(hcte.load_network(name), (10e9, 40e9, 100e9), SEED)
    demands = gravity(network, 100e9, SEED)
    demands = replace(demands, flows=np.full(len(demands), 1000))
    scenario = hcte.Scenario(network, demands, name=name.partition("/")[2])
    return scenario.with_parameters({"packets.splitting": "flow"})


def figures_of(scenario: hcte.Scenario) -> list[float]:
    free = hcte.plan(scenario, "minmax", jobs=1).schemes[0]["growth"]
    found = hcte.plan(scenario, SCHEMES, growth=BEYOND * free)
    rows = {row["scheme"]: row for row in found.schemes}
    ours = rows["hcte-plus"]
    sent_bps = ours["growth"] * scenario.demands.rates_bps.sum()
    return [
        *(rows[scheme]["growth"] / free for scheme in SCHEMES[:3]),
        *(rows[scheme]["cost"] / found.least_cost for scheme in SCHEMES[:3]),
        ours["reaction_s"],
        1e3 * ours["lost_bits"] / sent_bps,
        1e3 * ours["added_delay_s"],
    ]


def table() -> None:
    styles = (*[".1%"] * 3, *[".2f"] * 3, ".0f", ".0f", "z.2f")
    rows = {}
    for name in (*PLAIN, *TWO_PLANES):
        scenario = scenario_of(name)
        rows[scenario.name] = figures_of(scenario)
        print(scenario.name, *map(format, rows[scenario.name], styles), file=sys.stderr)
    rows["median"] = [median(column) for column in zip(*rows.values(), strict=True)]
    headings = (
        "network",
        *(f"growth: {scheme}" for scheme in SCHEMES[:3]),
        *(f"cost: {scheme}" for scheme in SCHEMES[:3]),
        *("seconds", "ms of all traffic lost", "ms of delay added"),
    )
    title = "Growth as a share of minmax's, cost over the lower bound, and hcte-plus's reaction"
    print_table(title, headings, ([name, *map(format, row, styles)] for name, row in rows.items()))


def packets() -> None:
    rows = []
    for name in (PLAIN[1], TWO_PLANES[-1]):
        scenario = scenario_of(name)
        planned = hcte.plan(scenario, "hcte-plus", jobs=1).schemes[0]
        demands = scenario.demands.scaled(planned["growth"])
        scale = PACKET_BPS / demands.rates_bps.sum()
        # A connection for each 100 kbit/s that is simulated, since a thousand would have no window.
        flows = np.ceil(demands.rates_bps * scale / 1e5).astype(np.int64)
        for subject in dict.fromkeys(
            filter(None, (planned["failure"], planned["reaction_failure"]))
        ):
            [failure] = (e for e in link_failures(scenario.network) if e.subject == subject)
            failing = replace(
                scenario,
                demands=replace(demands, flows=flows),
                events=(replace(failure, at_s=30.0),),
            )
            cells = []
            for scheme in ("ecmp", "hcte-plus"):
                result = hcte.run(failing, scheme, engine="packet", scale=scale, duration=90)
                sent_bps = demands.rates_bps[~result.demands["cut_off"]].sum()
                cells.append(f"{result.summary['throughput_bps'] / sent_bps:.1%}")
            rows.append([scenario.name, subject, *cells])
    title = "Carried with packets after a failure, at the growth that was planned for hcte-plus"
    print_table(title, ("network", "failure", "ecmp", "hcte-plus"), rows, 2)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("table", "packets"):
        {"table": table, "packets": packets}[part]()
