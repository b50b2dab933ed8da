"""A study on one worker and on two: the speed-up, and whether the results are identical."""

import time

import hcte

SCHEMES = "sp,pi,hcte,opt-hbh,opt"


def main(runs: int = 8, duration: str = "400s") -> None:
    # Compile first, so that neither side pays for it.
    hcte.study("geant-5", schemes=SCHEMES, runs=1, duration="1s", jobs=1)
    seconds, rows = {}, {}
    for jobs in (1, 2):
        started = time.perf_counter()
        result = hcte.study("geant-5", schemes=SCHEMES, runs=runs, duration=duration, jobs=jobs)
        seconds[jobs], rows[jobs] = time.perf_counter() - started, list(result.runs)
    print(f"geant-5, {len(rows[1])} runs of {duration}; starting the cluster is included")
    print(f"{'workers':>7} {'seconds':>8} {'speed-up':>9} {'identical':>10}")
    for jobs, taken in seconds.items():
        print(f"{jobs:7} {taken:8.1f} {seconds[1] / taken:9.2f} {rows[jobs] == rows[1]!s:>10}")
    if rows[1] != rows[2] or any(row["error"] for row in rows[1]):
        raise SystemExit("The results differ, or a run failed.")


if __name__ == "__main__":
    main()
