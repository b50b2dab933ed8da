"""hcte-plus under standard TCP, on the ten networks that have no part in its tuning.

Usage: python -m benchmarks.standard_tcp [hashed | sprayed]
"""

import sys

import numpy as np

import hcte
from benchmarks.held_out import STUDY
from hcte.cli.output import print_table

HASHED = {"splitting": "flow"}
QUEUES = {"CoDel": {}, "drop-tail": {"aqm": "none", "ecn": False}}


def completion_times(schemes: list[str], **keys) -> list[np.ndarray]:
    """By scheme, over the optimum's. A run in which some flow starved counts as infinite."""
    runs = hcte.study(STUDY | {"schemes": schemes, "duration": "120s"} | keys).runs
    times = np.nan_to_num(runs["relative_completion_time"].astype(float), nan=np.inf)
    return [times[runs["scheme"] == scheme] for scheme in schemes]


def spread(ratios: np.ndarray) -> list[str]:
    return [f"{np.quantile(ratios, q, method='higher'):.3f}" for q in (0.5, 0.9, 1)]


def hashed() -> None:
    """`minmax` plays splits that know the demands, to show what TCP and chance alone cost."""
    rows, schemes = [], ["hcte-plus", "minmax", "sp"]
    for name, queue in QUEUES.items():
        for pairs in (1, 5):
            keys = {"pairs": pairs, "runs": 2, "flows": 40, "packets": HASHED, "queue": queue}
            # At a smaller scale, forty flows on a slow link have windows of one packet.
            times = zip(schemes, completion_times(schemes, scale=0.1, **keys), strict=True)
            rows += [(name, scheme, pairs, *spread(ratios)) for scheme, ratios in times]
    headers = "queue", "scheme", "pairs", "median", "90th", "worst"
    print_table("40 hashed flows a pair, over the optimum", headers, rows, text_columns=2)


def sprayed() -> None:
    rows = []
    for pairs, runs in ((1, 10), (5, 2)):
        ours, sp = completion_times(["hcte-plus", "sp"], pairs=pairs, runs=runs, packets={})
        rows.append((pairs, len(sp), *spread(ours / sp), np.count_nonzero(ours > 1.03 * sp)))
    print_table("Sprayed, over sp", ("pairs", "runs", "median", "90th", "worst", "over 1.03"), rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("hashed", "sprayed"):
        {"hashed": hashed, "sprayed": sprayed}[part]()
