"""The share that each engine carries when routers hash connections, on three REPETITA matrices."""

import hcte
from benchmarks.matrices import DATA, load_matrix
from hcte.cli.output import print_table

NETWORKS = ("Abilene", "Geant2012", "rf3967_real_hard")
TRAFFIC = {
    "4 flows a pair": {"flows": 4},
    "40 flows a pair": {"flows": 40},
    "connections of 100 kB": {"size": {"mean": "100kB", "law": "fixed"}},
}
GOAL_POINTS = 2


def carried(network: str, traffic: dict, scheme: str, engine: str) -> float:
    scenario = load_matrix(network, **traffic).with_parameters({"packets.splitting": "flow"})
    result = hcte.run(scenario, scheme, engine=engine, scale=0.01, duration=60)
    return 100 * result.summary["carried_share"]


def main() -> None:
    if not DATA.is_dir():
        print(f"Skipped: needs the REPETITA files in {DATA}.")
        return
    rows = []
    for network in NETWORKS:
        for name, traffic in TRAFFIC.items():
            for scheme in ("ecmp", "hcte-plus"):
                packet, flow = (carried(network, traffic, scheme, e) for e in ("packet", "flow"))
                verdict = "met" if abs(flow - packet) <= GOAL_POINTS else "missed"
                rows.append((network, name, scheme, f"{packet:.1f}", f"{flow:.1f}", verdict))
    columns = "network", "traffic", "scheme", "packets", "flows", f"within {GOAL_POINTS}"
    print_table("Percent of the demand carried", columns, rows, text_columns=3)


if __name__ == "__main__":
    main()
