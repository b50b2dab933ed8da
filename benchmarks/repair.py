"""What each single failure loses under a scheme, as a share of what it loses under sp.

Traffic is a light full matrix at constant rates, so all that is lost is lost to the failure. `sp`
waits a second for routing to reconverge. Usage: python -m benchmarks.repair [NETWORK ...]
"""

import sys
from dataclasses import replace

import numpy as np

import hcte
from benchmarks.held_out import NETWORKS
from hcte.cli.output import print_table
from hcte.model.events import Event
from hcte.studies.sweep.outages import single_failures

FAILS_S, DURATION_S, PACKETS_PER_S = 0.537, 2.0, 20_000


def lost_packets(scenario: hcte.Scenario, failure: Event, scheme: str) -> int:
    """Of the pairs that the failure leaves connected."""
    failed = replace(scenario, events=(replace(failure, at_s=FAILS_S),))
    cut_off = hcte.run(failed, "sp", engine="flow").demands["cut_off"]
    if cut_off.all() or (cut_off.any() and len(failure.routers) == 2):
        return 0
    failed = replace(failed, demands=failed.demands.select(~cut_off))
    return hcte.run(failed, scheme, engine="packet").counters["dropped_packets"]


def shares(network: str, kind: str, scheme: str = "hcte-plus") -> tuple[float, float]:
    """Over all failures of a kind, and in the worst one."""
    loaded = hcte.load_network(network, default_capacity="10Gbps")
    pairs = [(a, b) for a in loaded.names for b in loaded.names if a != b]
    rate_bps = PACKETS_PER_S * 12_000 / len(pairs)
    scenario = hcte.load_scenario({"topology": loaded, "duration": f"{DURATION_S}s"})
    scenario = scenario.with_demands(hcte.Demand(*p, rate_bps, constant=True) for p in pairs)
    failures = single_failures(scenario, kind)
    ours, sp = (np.array([lost_packets(scenario, f, s) for f in failures]) for s in (scheme, "sp"))
    return ours.sum() / sp.sum(), (ours[sp > 0] / sp[sp > 0]).max()


def main(*networks: str) -> None:
    rows = [
        [name, *(f"{x:.1%}" for kind in ("links", "routers") for x in shares(name, kind))]
        for name in networks or NETWORKS
    ]
    print_table("hcte-plus", ("network", "links: all", "worst", "routers: all", "worst"), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
