"""The packet engine's TCP and queues against ns-3's, on a chain of three links.

It takes the ns-3 that the compiler finds, or the folder of PyPI's `ns3` package if `NS3_HOME`
names one. Releases before 3.41 lack CUBIC's Reno-friendly region, and have far fewer marks.
"""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import hcte
from hcte.cli.output import print_table

DELAYS_S = (8.36e-3, 4.96e-3, 4.06e-3)
DURATION_S = 120
_MODULES = ("applications", "internet", "point-to-point", "traffic-control", "network", "core")


class Case(NamedTuple):
    mbps: int  # of the last link; the others are ten times as fast
    flows: int
    buffer_packets: int = 0  # of a drop-tail queue; 0 for CoDel with ECN


class Figures(NamedTuple):
    """Of the last three quarters of a run."""

    goodput_bps: float
    queue_s: float
    signals_per_s: float  # marks and drops
    fct_mean_s: float = 0.0  # of sized connections


CASES = (Case(100, 10), Case(100, 1), Case(20, 10), Case(20, 2), Case(20, 10, 167), Case(20, 3, 60))


def chain(case: Case, duration_s: float = DURATION_S) -> hcte.Scenario:
    speeds = (10 * case.mbps, 10 * case.mbps, case.mbps)
    links = [
        {"between": list(ends), "capacity": f"{mbps}Mbps", "delay": f"{delay_s}s"}
        for ends, mbps, delay_s in zip(("AB", "BC", "CD"), speeds, DELAYS_S, strict=True)
    ]
    demands = [{"from": "A", "to": "D", "flows": case.flows or 1}]
    document = {"links": links, "demands": demands, "duration": f"{duration_s}s"}
    if case.buffer_packets:
        buffer = {"buffer": "1ns", "min_buffer_packets": case.buffer_packets}
        document["queue"] = {"aqm": "none", "ecn": False} | buffer
    return hcte.load_scenario(document)


def simulate(case: Case, seed: int = 1, engine: str = "packet") -> Figures:
    series = hcte.run(chain(case), "sp", engine=engine, seed=seed).series
    total, links = (series[name].to_frame() for name in ("total", "links"))
    total, links = (table[table.time_s > DURATION_S / 4] for table in (total, links))
    sending_s = (1500 + 52) * 8 * 1.2 / (case.mbps * 1e6)
    return Figures(
        total.throughput_bps.mean() * 1448 / 1500,
        total.rtt_s.mean() - 2 * sum(DELAYS_S) - sending_s,
        links[(links["from"] == "C") & (links["to"] == "D")].price.mean(),
    )


@contextmanager
def built_ns3() -> Iterator[Callable[..., tuple[float, Figures]] | None]:
    """A function from a case and a duration to hops a second and the figures; None without ns-3.

    For a case without flows it also takes the arrivals, with a time and a size on each line.
    """
    options = [f"-lns3-{module}" for module in _MODULES]
    if home := os.environ.get("NS3_HOME"):
        libraries = [next(Path(home, "lib64").glob(f"libns3*[0-9]-{m}.so")) for m in _MODULES]
        options = [f"-I{home}/include", f"-Wl,-rpath,{home}/lib64", *map(str, libraries)]
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "chain"), Path(__file__).with_name("ns3_chain.cc")

        def run(case: Case, duration_s: float, arrivals: str = "") -> tuple[float, Figures]:
            arguments = map(str, (case.mbps, case.flows, duration_s, case.buffer_packets))
            printed = subprocess.check_output([program, *arguments], input=arrivals, text=True)
            hops, wall_s, *rest = map(float, printed.split())
            return hops / wall_s, Figures(*rest)

        def builds(standard: str) -> bool:
            command = ["g++", "-O2", f"-std={standard}", source, "-o", program, *options]
            return subprocess.run(command, capture_output=True).returncode == 0

        # The headers of Debian 12's release are not valid C++20, which later ones need.
        built = shutil.which("g++") and (builds("c++20") or builds("c++17"))
        if not built:
            print("ns-3 is left out. On Debian it needs: apt install g++ libns3-dev libgsl-dev")
        yield run if built else None


def main() -> None:
    rows = []
    with built_ns3() as ns3:
        for case in CASES:
            found = {"hcte": simulate(case)} | ({"ns-3": ns3(case, DURATION_S)[1]} if ns3 else {})
            rows += [
                (name, *case, f"{bps / 1e6:.1f}", f"{queue_s * 1e3:.1f}", f"{signals:.2f}")
                for name, (bps, queue_s, signals, _) in found.items()
            ]
    headers = ("", "Mbit/s", "flows", "drop-tail", "goodput", "queue, ms", "marks a second")
    print_table("One bottleneck", headers, rows)


if __name__ == "__main__":
    main()
