"""The paper's first experiment, unscaled: in its own setting, and with standard TCP."""

from itertools import product

import numpy as np

import hcte
from hcte.cli.output import print_table

SEEDS = range(1, 6)
SETTINGS = {
    "the paper's setting": {},
    "standard TCP, sprayed": {"packets.reordering": "bounded"},
    "standard TCP, hashed": {"packets.reordering": "bounded", "packets.splitting": "flow"},
}
# Each congested phase: its start, its end, and what its bottlenecks can carry.
PHASES = {"all links": (50, 300, 400e6), "ATL-IN down": (300, 450, 200e6)}


def figures(result: hcte.Result, start_s: float, end_s: float, full_bps: float) -> dict[str, float]:
    total, splits = (result.series[name].to_frame() for name in ("total", "splits"))
    closing = f"{end_s - 30} < time_s <= {end_s}"
    shares = splits.query(closing).pivot_table("share", "time_s", ["router", "via"], fill_value=0)
    full = total.query(f"time_s > {start_s + 1} and throughput_bps >= {0.95 * full_bps}")
    return {
        "Mbit/s": total.query(closing).throughput_bps.mean() / 1e6,
        "s to 95%": full.time_s.min() - start_s,
        "RTT, ms": total.query(closing).rtt_s.mean() * 1e3,
        "KC on IN, %": np.mean(shares.get(("KC", "IN"), 1)) * 100,
        "ATL on IN, %": np.mean(shares.get(("ATL", "IN"), 1)) * 100,
        "SV on LA, %": np.mean(shares.get(("SV", "LA"), 0)) * 100,
        "ripple, points": np.ptp(shares, axis=0).max() * 100,
    }


def main() -> None:
    for setting, scheme in product(SETTINGS, ("hcte", "hcte-plus")):
        scenario = hcte.load_scenario("abilene").with_parameters(SETTINGS[setting])
        results = [hcte.run(scenario, scheme, engine="packet", seed=seed) for seed in SEEDS]
        rows: dict[str, list[str]] = {}
        for phase in PHASES.values():
            runs = [figures(result, *phase) for result in results]
            for name in runs[0]:
                values = [run[name] for run in runs]
                rows.setdefault(name, [name]).append(f"{min(values):.1f} to {max(values):.1f}")
        print_table(f"{scheme}, {setting}", ("", *PHASES), rows.values())


if __name__ == "__main__":
    main()
