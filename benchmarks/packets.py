"""The packet engine's speed: against ns-3 on a chain of three links, and on GEANT."""

import subprocess
import tempfile
from pathlib import Path

import hcte
from hcte.cli.output import print_table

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
NS3_MODULES = ("applications", "internet", "point-to-point", "traffic-control", "network", "core")


def run_ns3(repeats: int) -> tuple[float, float, float] | None:
    """Hops a second, goodput and RTT; None if ns-3 is not installed."""
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "chain"), Path(__file__).with_name("ns3_chain.cc")
        libraries = [f"-lns3-{module}" for module in NS3_MODULES]
        try:
            command = ["g++", "-O2", "-std=c++17", source, "-o", program, *libraries]
            subprocess.run(command, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            return None
        printed = [subprocess.check_output([program, "100", "10", "40"]) for _ in range(repeats)]
    hops, seconds, goodput_bps, rtt_s = min(tuple(map(float, line.split())) for line in printed)
    return hops / seconds, goodput_bps, rtt_s


def timed(scenario: dict, scheme: str, repeats: int, **options) -> tuple[float, hcte.Result]:
    """The best of several runs, since other load on the machine only ever slows one down."""
    loaded = hcte.load_scenario(scenario)
    results = [hcte.run(loaded, scheme, engine="packet", **options) for _ in range(repeats)]
    seconds = min(result.timing["simulate_s"] for result in results)
    return results[0].counters["packet_hops"] / seconds, results[0]


def main() -> None:
    chain_rate, chain = timed(CHAIN, "hcte", 3)
    rates = {
        "chain, hcte": chain_rate,
        "GEANT at scale 0.02, hcte": timed(GEANT, "hcte", 3, scale=0.02)[0],
        "GEANT at scale 0.02, hcte-plus": timed(GEANT, "hcte-plus", 3, scale=0.02)[0],
        "GEANT unscaled for 20 s, hcte": timed(GEANT, "hcte", 3, duration=20)[0],
    }
    ns3 = run_ns3(3)
    if ns3:
        rates["chain, ns-3"] = ns3[0]
    rows = [
        (
            name,
            f"{rate / 1e6:.3f}",
            f"{rate / chain_rate:.2f}",
            f"{rate / ns3[0]:.0f}" if ns3 else "-",
        )
        for name, rate in rates.items()
    ]
    print_table("Packet hops", ("case", "million a second", "x chain", "x ns-3"), rows)
    if not ns3:
        print("ns-3 is left out. On Debian it needs: apt-get install g++ libns3-dev libgsl-dev")
        return
    figures = {"hcte": (chain.summary["goodput_bps"], chain.summary["rtt_s"]), "ns-3": ns3[1:]}
    rows = [(name, f"{bps / 1e6:.1f}", f"{s * 1e3:.1f}") for name, (bps, s) in figures.items()]
    print_table("The chain's results", ("", "goodput, Mbit/s", "RTT, ms"), rows)


if __name__ == "__main__":
    main()
