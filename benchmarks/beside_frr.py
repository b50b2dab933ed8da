"""What an agent beside FRR costs at rest, and how soon it reacts. It needs root."""

import time
from collections.abc import Callable, Iterator
from ipaddress import ip_network
from itertools import islice

from benchmarks.lab import lab_can_run
from hcte.cli.output import print_table
from hcte.model.demands import Demand
from tests.linux.lab.test_igp import KITE, Routers, running_with, start_bgp

PREFIXES = list(islice(ip_network("100.64.0.0/10").subnets(new_prefix=24), 10_000))


def seconds_until(condition: Callable[[], object]) -> str:
    start_s = time.monotonic()
    while not condition():
        time.sleep(0.01)
    return f"{time.monotonic() - start_s:.2f} s"


def figures(routers: Routers, prefix: str) -> Iterator[tuple[str, str]]:
    time.sleep(10)
    seconds_until(lambda: routers.steered("A"))
    before = routers.status("A")
    time.sleep(30)
    after = routers.status("A")
    share = (after["cpu_s"] - before["cpu_s"]) / (after["uptime_s"] - before["uptime_s"])
    yield "Share of a core, with nothing to divert", f"{share:.1%}"
    routers.ip("A", "rule flush protocol 201")
    yield "Deleted rules are back", seconds_until(lambda: "20100" in routers.ip("A", "rule"))
    routers.ip("D", f"route add blackhole {prefix}")
    yield (
        "A static route on another router ends the steering of its prefix",
        seconds_until(lambda: "nhid" not in routers.ip("A", f"route show table 20100 {prefix}")),
    )
    routers.ip("D", f"route del blackhole {prefix}")
    fallbacks = routers.status("D")["igp"]["fallbacks"]
    routers.ip("A", f"link set l{KITE.between('A', 'C')[0]} down")

    def steers_again() -> bool:
        status = routers.status("D")
        return status["settled"] and status["igp"]["fallbacks"] > fallbacks

    yield "After a link fails, agents steer again, with `settle: 2s`", seconds_until(steers_again)
    routers.ip("A", f"link set l{KITE.between('A', 'C')[0]} up")
    time.sleep(20)


def main() -> None:
    if not lab_can_run():
        return
    with running_with("isis", "hcte-plus", Demand("A", "B", 1e5)) as testbed:
        routers, last = Routers(testbed), str(PREFIXES[-1])
        plain = dict(figures(routers, testbed.wiring.host_prefix(1)))
        start_bgp(testbed, PREFIXES)
        seconds_until(lambda: routers.ip("A", f"route show table 20100 {last}"))
        rows = [(what, plain[what], figure) for what, figure in figures(routers, last)]
    print_table("Four routers with IS-IS and hcte-plus", ("", "no BGP", "10,000 prefixes"), rows)


if __name__ == "__main__":
    main()
