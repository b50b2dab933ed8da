"""The packet engine's speed: against ns-3 on a chain of three links, on GEANT, and on rf3967."""

import math
from dataclasses import replace

import numpy as np

import hcte
from benchmarks.matrices import DATA, load_matrix
from benchmarks.ns3 import Case, built_ns3
from hcte.cli.output import print_table, shown

CHAIN = {
    "links": [
        {"between": ["A", "B"], "capacity": "1Gbps", "delay": "8.36ms"},
        {"between": ["B", "C"], "capacity": "1Gbps", "delay": "4.96ms"},
        {"between": ["C", "D"], "capacity": "100Mbps", "delay": "4.06ms"},
    ],
    "demands": [{"from": "A", "to": "D", "flows": 10}],
    "duration": "40s",
}
PAIRS = (("CH", "UK"), ("NL", "FR"), ("AT", "CZ"), ("SE", "IT"), ("ES", "PL"))
GEANT = {"topology": "geant2001", "demands": [{"from": a, "to": b, "flows": 10} for a, b in PAIRS]}


def many_flows() -> dict[str, float]:
    """On rf3967, whose file gives milliseconds as microseconds. Both readings are timed."""
    paced = load_matrix("rf3967_real_hard", flows=4).with_parameters({"packets.splitting": "flow"})
    random, names = np.random.default_rng(1), paced.network.names
    pairs = (random.choice(names, 2, replace=False) for _ in range(300))
    greedy = paced.with_demands(hcte.Demand(*pair, flows=10) for pair in pairs)
    links = tuple(replace(link, delay_s=link.delay_s * 1000) for link in paced.network.links)
    rates = {}
    for delays, network in (("us", paced.network), ("ms", replace(paced.network, links=links))):
        for name, scenario, scheme, options in (
            ("3,000 greedy flows", greedy, "sp", {"scale": 0.1, "duration": 2}),
            ("25,000 paced flows", paced, "ecmp", {"scale": 0.01, "duration": 20}),
        ):
            case = f"rf3967 in {delays}, {name}, {scheme}"
            rates[case] = timed(replace(scenario, network=network), scheme, 3, **options)
    return rates


def timed(scenario: dict | hcte.Scenario, scheme: str, repeats: int, **options) -> float:
    """Hops a second in the best of several runs, since other load only slows one down."""
    loaded = hcte.load_scenario(scenario)
    results = [hcte.run(loaded, scheme, engine="packet", **options) for _ in range(repeats)]
    seconds = min(result.timing["simulate_s"] for result in results)
    return results[0].counters["packet_hops"] / seconds


def main() -> None:
    chain_rate = timed(CHAIN, "hcte", 3)
    rates = {
        "chain, hcte": chain_rate,
        "GEANT at scale 0.02, hcte": timed(GEANT, "hcte", 3, scale=0.02),
        "GEANT at scale 0.02, hcte-plus": timed(GEANT, "hcte-plus", 3, scale=0.02),
        "GEANT unscaled for 20 s, hcte": timed(GEANT, "hcte", 3, duration=20),
    }
    rates |= many_flows() if DATA.is_dir() else {}
    with built_ns3() as ns3:
        ns3_rate = max(ns3(Case(100, 10), 40)[0] for _ in range(3)) if ns3 else math.nan
    rates["chain, ns-3"] = ns3_rate
    rows = [
        (
            name,
            shown(rate / 1e6, ".3f"),
            shown(rate / chain_rate, ".2f"),
            shown(rate / ns3_rate, ".0f"),
        )
        for name, rate in rates.items()
    ]
    print_table("Packet hops", ("case", "million a second", "x chain", "x ns-3"), rows)


if __name__ == "__main__":
    main()
