"""How well matrices are estimated from counters, and how long that takes.

    python -m benchmarks.estimate ABILENE_FOLDER [REPETITA_DEMANDS]

The folder has links.csv, and Yin Zhang's measured matrices as matrices.txt, one a line.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import hcte
from hcte.cli.output import print_table
from hcte.model.demands import Demands

_BPS_A_UNIT = 800 / 300  # of 100 bytes in five minutes


def measured_matrices(folder: Path, count: int) -> Iterator[hcte.Scenario]:
    network = hcte.load_network(folder / "links.csv", default_delay="1ms")
    order = np.array([network.number(name) for name in sorted(network.names)])
    rows, columns = np.nonzero(~np.eye(len(order), dtype=bool))
    matrices = np.loadtxt(folder / "matrices.txt").reshape(-1, len(order), len(order))
    bare = hcte.load_scenario({"topology": network})
    for matrix in matrices[np.linspace(0, len(matrices) - 1, count).astype(int)]:
        rates_bps = matrix[rows, columns] * _BPS_A_UNIT
        demands = Demands.between(order[rows], order[columns], rates_bps=rates_bps)
        yield replace(bare, demands=demands.select(rates_bps > 0))


def as_matrix(network: hcte.Network, demands: Demands) -> np.ndarray:
    matrix = np.zeros((len(network.routers),) * 2)
    np.add.at(matrix, (demands.sources, demands.targets), demands.rates_bps)
    return matrix


def counters_of(scenario: hcte.Scenario, *, totals: bool = True) -> list[tuple[str, str, float]]:
    """What the links would count under ECMP if they had room for everything."""
    network = scenario.network
    wide = replace(network, links=tuple(replace(k, capacity_bps=1e15) for k in network.links))
    links = hcte.run(replace(scenario, network=wide), "ecmp", engine="flow").links
    rows = list(zip(links["from"], links["to"], links["utilization"] * 1e15, strict=True))
    if totals:
        matrix = as_matrix(network, scenario.demands)
        rows += [("", *own) for own in zip(network.names, matrix.sum(axis=1), strict=True)]
        rows += [(n, "", rate) for n, rate in zip(network.names, matrix.sum(axis=0), strict=True)]
    return rows


def estimated(network: hcte.Network, counters: list[tuple[str, str, float]]):
    with tempfile.TemporaryDirectory() as folder:
        lines = "".join(f'"{a}","{b}",{rate}\n' for a, b, rate in counters)
        (path := Path(folder, "counters.csv")).write_text("from,to,rate (bps)\n" + lines)
        return hcte.estimate(network, path)


def error_of(scenario: hcte.Scenario, demands: Demands) -> float:
    """The sum of absolute errors over the sum of traffic."""
    true, found = (as_matrix(scenario.network, own) for own in (scenario.demands, demands))
    return np.abs(found - true).sum() / true.sum()


def worst_failure(scenario: hcte.Scenario) -> float:
    sweep = hcte.failures(scenario, ["ecmp"], jobs=1)
    return sweep.failures["utilization"].max()


def abilene(folder: Path) -> Iterator[list[str]]:
    random = np.random.default_rng(1)

    def spoiled(rows):
        kept = [row for row in rows if random.random() > 0.1]
        return [(a, b, rate * random.normal(1, 0.02)) for a, b, rate in kept]

    cases = {
        "Links and totals": counters_of,
        "Links and totals, a tenth missing, 2% noise": lambda s: spoiled(counters_of(s)),
        "Links only": lambda s: counters_of(s, totals=False),
    }
    scenarios = list(measured_matrices(folder, 42))
    truths = list(map(worst_failure, scenarios))
    for name, counted in cases.items():
        errors, misfits, predictions = [], [], []
        for scenario, truth in zip(scenarios, truths, strict=True):
            found = estimated(scenario.network, counted(scenario))
            errors.append(error_of(scenario, found.demands))
            misfits.append(np.abs(found.fit["relative_error"]).max())
            predicted = worst_failure(replace(scenario, demands=found.demands))
            predictions.append(abs(predicted / truth - 1))
        shares = max(misfits), np.median(predictions), max(predictions)
        yield [name, f"{np.median(errors):.3f}", *(f"{share:.1%}" for share in shares)]


def main(folder: str, large: str | None = None) -> None:
    headings = "Counters", "Median error", "Worst counter", "Worst failure: median", "at most"
    print_table("Abilene, 42 measured matrices", headings, abilene(Path(folder)))
    if large:
        scenario = hcte.load_scenario(large)
        counters, start = counters_of(scenario), time.perf_counter()
        misfits = np.abs(estimated(scenario.network, counters).fit["relative_error"])
        print(f"{large}: {time.perf_counter() - start:.1f} s, counters within {misfits.max():.2%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
