"""The time and memory of reading a week of five-minute samples of running octets.

Usage: python -m benchmarks.counters. Each size is read in a process of its own.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import hcte
from hcte.cli.output import print_table

NETWORK = "topohub:gabriel/100/0"
PORTS = 2000
STEP_S = 300
DAYS = (1.75, 7)


def write_export(path: Path, days: float) -> int:
    """Write a port for each link, and ports to customers for the rest. Return the rows."""
    network = hcte.load_network(NETWORK)
    ports = [f"{k.source},et-0/0/{n},to {k.target}" for n, k in enumerate(network.links)]
    others = np.resize(network.names, PORTS - len(ports))
    ports += [f"{name},xe-1/0/{n},customer" for n, name in enumerate(others)]
    random = np.random.default_rng(1)
    counts = random.integers(10**13, 10**14, (2, PORTS))
    times = np.datetime64("2025-03-03T00:00") + np.arange(days * 86400 // STEP_S, dtype=int) * 5
    with path.open("w") as file:
        file.write("time,device,port,description,ifHCInOctets,ifHCOutOctets\n")
        for moment in times:
            counts += random.integers(10**10, 10**11, counts.shape)
            rows = zip(ports, *counts.tolist(), strict=True)
            file.write("".join(f"{moment},{port},{a},{b}\n" for port, a, b in rows))
    return len(times) * PORTS


def read(path: str) -> None:
    started = time.process_time()
    hcte.estimate(NETWORK, path, pick="busy-hour")
    print(time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for days in DAYS:
            count = write_export(path := Path(folder, "export.csv"), days)
            command = sys.executable, "-m", "benchmarks.counters", path
            seconds, peak_bytes = map(float, subprocess.check_output(command).split())
            size = f"{path.stat().st_size / 1e6:.0f}"
            each = f"{seconds / count * 1e6:.1f}"
            rows.append(
                (days, f"{count:,}", size, f"{seconds:.0f}", each, f"{peak_bytes / 1e6:.0f}")
            )
    headings = "days", "rows", "file, MB", "seconds", "microseconds a row", "peak memory, MB"
    print_table(f"{PORTS:,} ports, to the busy hour's matrix", headings, rows)


if __name__ == "__main__":
    read(sys.argv[1]) if sys.argv[1:] else main()
