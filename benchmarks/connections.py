"""Completion times of sized connections under load: beside ns-3's, and beside processor sharing.

Both simulators get the same arrivals, on the chain of `ns3.py` with a bottleneck of 100 Mbit/s.
"""

import math

import hcte
from benchmarks.ns3 import Case, built_ns3, chain
from hcte.cli.output import print_table, shown
from hcte.engines.packet.arrivals import arrivals_in_blocks

CASE, DURATION_S = Case(100, 0), 80
SIZES = ((100e3, "pareto"), (1e6, "fixed"), (10e6, "fixed"))
LOADS = (0.3, 0.5, 0.8)


def loaded(load: float, size_bytes: float, law: str) -> hcte.Scenario:
    demand = hcte.Demand("A", "D", load * CASE.mbps * 1e6, size_bytes=size_bytes, size_law=law)
    return chain(CASE, DURATION_S).with_demands([demand])


def arrival_lines(scenario: hcte.Scenario) -> str:
    lines = []
    for block, until_s in arrivals_in_blocks(scenario):
        pairs = zip(block.times_s, block.sizes_bytes, strict=True)
        lines += [f"{at_s:.9f} {math.ceil(size)}" for at_s, size in pairs if at_s < DURATION_S]
        if until_s >= DURATION_S:
            return "\n".join(lines)
    raise AssertionError("the last block is complete for ever")


def main() -> None:
    rows = []
    with built_ns3() as ns3:
        for size_bytes, law in SIZES:
            for load in LOADS:
                scenario = loaded(load, size_bytes, law)
                ours_s = hcte.run(scenario, "sp", engine="packet").summary["fct_mean_s"]
                theirs_s = math.nan
                if ns3:
                    theirs_s = ns3(CASE, DURATION_S, arrival_lines(scenario))[1].fct_mean_s
                shared_s = size_bytes * 8 * 1500 / 1448 / (CASE.mbps * 1e6) / (1 - load)
                times = (shown(s * 1e3, ".0f") for s in (ours_s, theirs_s, shared_s))
                ratio = shown(ours_s / theirs_s, ".2f")
                rows.append((f"{size_bytes / 1e3:,.0f} kB, {law}", f"{load:.0%}", *times, ratio))
    headers = "sizes", "load", "hcte", "ns-3", "processor sharing", "hcte over ns-3"
    print_table("Mean completion time, ms", headers, rows)


if __name__ == "__main__":
    main()
