"""The main schemes on three REPETITA matrices, which fit at 90% utilisation and overload ECMP."""

from pathlib import Path

import hcte
from hcte.cli.output import print_table, shown

SCHEMES = ("sp", "ecmp", "ecmp-tuned", "mpls", "sr", "hcte", "hcte-plus", "minmax", "opt")
DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "repetita"
COLUMNS = {
    "carried": ("carried_share", ".2%"),
    "busiest link, offered": ("max_offered_utilization", ".3f"),
    "mean stretch": ("stretch_mean", ".3f"),
    "99th stretch": ("stretch_p99", ".2f"),
}


def load_matrix(name: str, **for_every_demand) -> hcte.Scenario:
    [matrix] = DATA.glob(f"{name}.*demands")
    demands = {"file": str(matrix), **for_every_demand}
    return hcte.load_scenario({"topology": str(DATA / f"{name}.graph"), "demands": demands})


def main(networks: tuple[str, ...] = ("Abilene", "Geant2001", "Geant2012")) -> None:
    if not DATA.is_dir():
        print(f"Skipped: needs the REPETITA files in {DATA}.")
        return
    for name in networks:
        scenario = load_matrix(name)
        rows = []
        for scheme in SCHEMES:
            summary = hcte.run(scenario, scheme, engine="flow").summary
            rows.append([scheme, *(shown(summary[key], style) for key, style in COLUMNS.values())])
        print_table(f"{name}, {len(scenario.demands)} demands", ["scheme", *COLUMNS], rows)


if __name__ == "__main__":
    main()
