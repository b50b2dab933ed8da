"""A measured day of GEANT under hcte-plus on the fluid engine: against a release, and a week."""

import resource
import tempfile
import time
from pathlib import Path

import hcte
from benchmarks import against_release
from benchmarks.totem import TOTEM, days_as_csv
from hcte.cli.output import print_table


def seconds(scenario: hcte.Scenario) -> float:
    started = time.perf_counter()
    hcte.run(scenario, "hcte-plus", engine="flow")
    return time.perf_counter() - started


def main() -> None:
    if not TOTEM.is_dir():
        print(f"Skipped: needs the TOTEM files in {TOTEM}.")
        return
    against_release.main(against_release.RELEASE, "flow GEANT day")
    scenarios = []
    for days in (1, 7):
        with tempfile.TemporaryDirectory() as folder:
            scenarios.append(hcte.load_scenario(days_as_csv(Path(folder), days)))
    turns = [list(map(seconds, scenarios)) for _ in range(5)]
    day_s, week_s = map(min, zip(*turns, strict=True))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    row = f"{day_s:.2f}", f"{week_s:.2f}", f"{week_s / day_s:.1f}", f"{peak_mb:.0f}"
    print_table("The day, seven times over", ("day, s", "week, s", "ratio", "peak MB"), [row], 0)


if __name__ == "__main__":
    main()
