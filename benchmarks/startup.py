"""Time to a first result, cold and warm, and the memory of short and long runs."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.packets import GEANT
from hcte.cli.output import print_table


def measure(cache: str, *arguments: str) -> tuple[str, str]:
    """Seconds and peak megabytes of one command."""
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "hcte", *arguments],
        env=os.environ | {"HCTE_CACHE_DIR": cache},
        stdout=subprocess.DEVNULL,
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"hcte {' '.join(arguments)} failed.")
    return f"{time.perf_counter() - started:.2f}", f"{usage.ru_maxrss / 1024:.0f}"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        geant = Path(folder, "geant.yaml")
        geant.write_text(json.dumps(GEANT))
        unscaled = ("run", str(geant), "--engine", "packet", "--duration")
        sized = {"gravity": {"total": "250Mbps"}, "size": "10kB"}
        crowd = Path(folder, "crowd.yaml")
        crowd.write_text(
            json.dumps({"topology": "geant2001", "demands": sized, "engine": "packet"})
        )
        cases = {
            "hcte --help": ("--help",),
            "first run, with compiling": ("run", "abilene", "--duration", "1s"),
            "warm start": ("run", "abilene", "--duration", "1s"),
            "hcte run abilene": ("run", "abilene"),
            "GEANT, five pairs, unscaled, 40 s": (*unscaled, "40s"),
            "GEANT, five pairs, unscaled, 160 s": (*unscaled, "160s"),
            "GEANT, a million connections": ("run", str(crowd), "--duration", "370s"),
        }
        rows = [(name, *measure(folder, *arguments)) for name, arguments in cases.items()]
    print_table("Whole commands", ("case", "seconds", "peak MB"), rows)


if __name__ == "__main__":
    main()
