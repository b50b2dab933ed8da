"""Reading takes linear time: the same demands in each format, at one and at ten times the size."""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import hcte
from hcte.cli.output import print_table
from hcte.formats.scenario.writer import scenario_text
from tests.formats.databases import Plan, every_dialect

# Every pair of 315 routers is 98,910 demands, as in REPETITA's rf1239; 995 give ten times that.
ROUTERS = (315, 995)
DATABASE_ROUTERS = (500, 5000)


def ring(routers: int) -> hcte.Scenario:
    links = [{"between": [f"r{n}", f"r{(n + 1) % routers}"]} for n in range(routers)]
    return hcte.load_scenario({"links": links, "demands": {"gravity": {"total": "1Tbps"}}})


def demand_files(scenario: hcte.Scenario) -> Iterator[tuple[str, str]]:
    demands, size = scenario.demands, len(scenario.network.routers)
    columns = demands.sources, demands.targets, demands.rates_bps / 1e3
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    yield "CSV list", "from,to,kbps\n" + "".join(f"r{a},r{b},{v:.2f}\n" for a, b, v in rows)
    cells = [[f"r{n}", *["0"] * size] for n in range(size)]
    for source, target, rate in rows:
        cells[source][target + 1] = f"{rate:.2f}"
    header = ["kbps", *(row[0] for row in cells)]
    yield "CSV matrix", "".join(",".join(row) + "\n" for row in (header, *cells))
    lines = "".join(f"d {a} {b} {v:.2f}\n" for a, b, v in rows)
    yield "REPETITA", f"DEMANDS {len(rows)}\nlabel src dest bw\n{lines}"
    lines = "".join(f"d ( r{a} r{b} ) 1 {v:.2f} UNLIMITED\n" for a, b, v in rows)
    yield "SNDlib", f"DEMANDS (\n{lines})\n"


def timings(scenario: hcte.Scenario, path: Path) -> Iterator[tuple[str, float]]:
    for name, text in demand_files(scenario):
        path.write_text(text)
        start = time.process_time()
        hcte.load_scenario({"topology": scenario.network, "demands": str(path)})
        yield name, time.process_time() - start
    start = time.process_time()
    path.write_text(scenario_text(scenario))
    written = time.process_time()
    again = hcte.load_scenario(path)
    yield "Scenario file", time.process_time() - written
    yield "Scenario file, writing", written - start
    assert again == scenario


def database_timings(routers: int, path: Path) -> Iterator[tuple[str, float]]:
    links = [(n, (n + step) % routers, 10, 20) for n in range(routers) for step in (1, 7)]
    for name, text in every_dialect(Plan([f"r{n}" for n in range(routers)], links)).items():
        path.write_text(text)
        start = time.process_time()
        assert len(hcte.load_network(path).links) == 2 * len(links)
        yield name, time.process_time() - start


def main(routers: tuple[int, int] = ROUTERS) -> None:
    scenarios = list(map(ring, routers))
    with tempfile.TemporaryDirectory() as folder:
        small, large = (dict(timings(scenario, Path(folder) / "input")) for scenario in scenarios)
        databases = [dict(database_timings(n, Path(folder) / "input")) for n in DATABASE_ROUTERS]
    show("demands", *(len(scenario.demands) for scenario in scenarios), small, large)
    show("routers", *DATABASE_ROUTERS, *databases)


def show(what: str, few: int, many: int, small: dict[str, float], large: dict[str, float]) -> None:
    print_table(
        f"Reading {what}, in seconds of CPU. Linear time gives a ratio of {many / few:.1f}.",
        ("Format", f"{few:,}", f"{many:,}", "Ratio"),
        (
            (name, f"{small[name]:.2f}", f"{large[name]:.2f}", f"{large[name] / small[name]:.1f}")
            for name in small
        ),
    )


if __name__ == "__main__":
    main((int(sys.argv[1]), int(sys.argv[2])) if sys.argv[1:] else ROUTERS)
