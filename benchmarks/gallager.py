"""A controller on the public arrays, examples/gallager.py, against the compiled hcte-plus."""

import time
from pathlib import Path
from statistics import median

import hcte
from hcte.schemes.plugins import load_file
from hcte.studies.study.plan import plan_study

ROUNDS = 9


def main() -> None:
    load_file(Path(__file__).parents[1] / "examples/gallager.py")
    study = {"networks": "topohub:sndlib/janos-us", "capacities": ["2.5Gbps", "10Gbps"]}
    scenario = plan_study(study | {"trials": ["matrix"], "engine": "flow"}).trials[0].scenario

    def timed(scheme: str) -> tuple[float, float]:
        started = time.perf_counter()
        computed_s = hcte.run(scenario, scheme).details["computed_s"]
        return time.perf_counter() - started, computed_s

    rounds = [(timed("gallager"), timed("hcte-plus")) for _ in range(ROUNDS)]
    ratio = median(own[0] / plus[0] for own, plus in rounds)
    (_, own_s), (_, plus_s) = rounds[0]
    print(f"gallager takes {ratio:.2f} times as long as hcte-plus on janos-us.")
    print(f"Of 400 s, it computes {own_s:.0f} s, and hcte-plus {plus_s:.0f} s.")


if __name__ == "__main__":
    main()
