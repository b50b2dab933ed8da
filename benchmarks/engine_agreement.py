"""How far the flow engine's completion time is from the packet engine's, on the GEANT studies."""

import numpy as np

import hcte

MEDIAN_GOAL, P90_GOAL = 0.05, 0.15


def completion_times_s(study: str, engine: str, schemes: str, runs: int) -> dict[str, np.ndarray]:
    """By scheme, in the order of the cases. A run in which a demand starved gives NaN."""
    table = hcte.study(study, schemes=schemes, runs=runs, engine=engine).runs
    table = table.select(table["sampled"].astype(bool))
    return {
        scheme: table["completion_time_s"][table["scheme"] == scheme].astype(float)
        for scheme in schemes.split(",")
    }


def main(runs: int = 20, schemes: str = "sp,hcte,hcte-plus") -> None:
    print(
        f"|flow / packet - 1| over {runs} runs; the goals are {MEDIAN_GOAL:.0%} and {P90_GOAL:.0%}"
    )
    print(f"{'study':8} {'scheme':10} {'median':>7} {'90th':>7} {'worst':>7} {'bias':>7}  goals")
    for study in ("geant-1", "geant-5"):
        packet, flow = (completion_times_s(study, e, schemes, runs) for e in ("packet", "flow"))
        for scheme in packet:
            errors = flow[scheme] / packet[scheme] - 1
            # A run without a figure counts as wholly wrong.
            sizes = np.nan_to_num(np.abs(errors), nan=1.0)
            median, p90, worst = np.quantile(sizes, [0.5, 0.9, 1])
            verdict = "met" if median <= MEDIAN_GOAL and p90 <= P90_GOAL else "missed"
            print(
                f"{study:8} {scheme:10} {median:7.1%} {p90:7.1%} {worst:7.1%} "
                f"{np.nanmedian(errors):+7.1%}  {verdict}",
                flush=True,
            )


if __name__ == "__main__":
    main()
