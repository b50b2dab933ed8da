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


def figures_of(scenario: hcte.Scenario) -> dict[str, float]:
    free = hcte.plan(scenario, "minmax", jobs=1).schemes[0]["growth"]
    found = hcte.plan(scenario, SCHEMES, growth=BEYOND * free)
    rows = {row["scheme"]: row for row in found.schemes}
    figures = {f"growth, %: {name}": 100 * rows[name]["growth"] / free for name in SCHEMES[:3]}
    figures |= {f"cost: {name}": rows[name]["cost"] / found.least_cost for name in SCHEMES[:3]}
    for reaction in found.reactions():
        name = reaction["scheme"]
        sent_bps = rows[name.split()[0]]["growth"] * scenario.demands.rates_bps.sum()
        figures[f"seconds: {name}"] = reaction["reaction_s"]
        figures[f"ms of all traffic lost: {name}"] = 1e3 * reaction["lost_bits"] / sent_bps
        if reaction["added_delay_s"] is not None:
            figures[f"ms of delay added: {name}"] = 1e3 * reaction["added_delay_s"]
    return figures


def table() -> None:
    columns = {}
    for name in (*PLAIN, *TWO_PLANES):
        scenario = scenario_of(name)
        columns[scenario.name] = figures_of(scenario)
        print(scenario.name, file=sys.stderr)
    rows = []
    for figure in columns[scenario.name]:
        values = [column[figure] for column in columns.values()]
        rows.append([figure, *(f"{value:z.2f}" for value in (*values, median(values)))])
    title = "Growth as a share of minmax's, cost over the lower bound, and the price of reacting"
    print_table(title, ("", *columns, "median"), rows)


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
