"""Growth and upgrades on networks that had no part in tuning, and two of them with packets.

Usage: python -m benchmarks.capacity [table|measured|packets]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from statistics import median

import numpy as np

import hcte
from benchmarks.few_changes import RULES
from benchmarks.operated import HELD_OUT, MEASURED, operated
from hcte.cli.output import print_table
from hcte.model.events import link_failures
from hcte.studies.planning.outcome import Plan

# Upgrades are for this many times the traffic that free routing fits today.
BEYOND = 1.5
# With packets, capacities are scaled so that all traffic is this much.
PACKET_BPS = 1.5e9


def figures_of(name: str) -> dict[str, float]:
    forecast, actual = operated(name)
    free = hcte.plan(forecast, "minmax", jobs=1).schemes[0]["growth"]
    adaptive = hcte.plan(actual, "hcte-plus,minmax", jobs=1).schemes["growth"]
    figures = {}
    for label, scheme, scenario in (
        ("today", "ecmp", forecast),
        ("ten", "ecmp-tuned", forecast.with_parameters(RULES)),
        ("all", "ecmp-tuned", forecast),
        ("plus", "hcte-plus", forecast),
    ):
        found = hcte.plan(scenario, scheme, growth=BEYOND * free, jobs=1)
        [row] = found.schemes
        on_actual = adaptive[0] if scheme == "hcte-plus" else _fixed_growth(actual, found)
        figures[f"growth, %: {label}"] = 100 * row["growth"] / free
        figures[f"growth on other traffic, %: {label}"] = 100 * on_actual / adaptive[1]
        figures[f"cost: {label}"] = row["cost"] / found.least_cost
        figures[f"IGP alone, intact, %: {label}"] = 100 * row["fallback_utilization"]
        sent_bps = row["growth"] * _most_sent_bps(forecast)
        for reaction, beside in zip(found.reactions(), ("", " beside FRR"), strict=False):
            figures[f"seconds: {label}{beside}"] = reaction["reaction_s"]
            figures[f"ms of all traffic lost: {label}{beside}"] = (
                1e3 * reaction["lost_bits"] / sent_bps
            )
    print(name, file=sys.stderr)
    return figures


def _most_sent_bps(scenario: hcte.Scenario) -> float:
    return hcte.inspect(scenario).demand_bps


def _fixed_growth(actual: hcte.Scenario, found: Plan) -> float:
    """The growth of other traffic, on the metrics that were tuned for the forecast's."""
    network = actual.network
    links = list(network.links)
    for row in found.metrics.select(found.metrics["purpose"] == "growth"):
        number = network.between(row["from"], row["to"])[row["circuit"] - 1]
        links[number] = replace(links[number], metric=row["metric"])
    retuned = replace(actual, network=replace(network, links=tuple(links)))
    return hcte.plan(retuned, "ecmp", jobs=1).schemes[0]["growth"]


def table(names: tuple[str, ...]) -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        columns = list(workers.map(figures_of, names))
    rows = []
    for figure in sorted(columns[0], key=lambda figure: figure.partition(":")[0]):
        values = [column[figure] for column in columns]
        rows.append([figure, *(f"{value:z.2f}" for value in (*values, median(values)))])
    title = "Growth as a share of minmax's, cost over the lower bound, and the price of reacting"
    print_table(title, ("", *(name.split("/", 1)[-1] for name in names), "median"), rows)


def packets() -> None:
    rows = []
    for name in (HELD_OUT[3], HELD_OUT[-1]):
        scenario = operated(name).forecast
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
    parts = {"table": lambda: table(HELD_OUT), "measured": lambda: table(MEASURED)}
    for part in sys.argv[1:] or (*parts, "packets"):
        parts.get(part, packets)()
