"""How soon an agent beside FRR reacts, without BGP and with 10,000 prefixes. It needs root."""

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
    return f"{time.monotonic() - start_s:.2f}"


def reactions(routers: Routers, prefix: str) -> Iterator[tuple[str, str]]:
    def is_routed() -> bool:
        return "nhid" in routers.ip("A", f"route show table 20100 {prefix}")

    routers.ip("A", "rule flush protocol 201")
    yield "Deleted rules are back", seconds_until(lambda: "20100" in routers.ip("A", "rule"))
    time.sleep(3)
    direct = f"l{KITE.between('A', 'B')[0]}"
    routers.ip("A", f"link set {direct} down")
    yield "A route is back after its only link failed", seconds_until(is_routed)
    routers.ip("A", f"link set {direct} up")
    time.sleep(20)


def main() -> None:
    if not lab_can_run():
        return
    with running_with("isis", "hcte-plus", Demand("A", "B", 1e5)) as testbed:
        routers, last = Routers(testbed), str(PREFIXES[-1])
        rows = [(what, 0, s) for what, s in reactions(routers, testbed.wiring.host_prefix(1))]
        start_bgp(testbed, PREFIXES)
        steered_s = seconds_until(lambda: routers.ip("A", f"route show table 20100 {last}"))
        with_bgp = [("BGP starts, and its prefixes are steered", steered_s)]
        time.sleep(10)
        with_bgp += reactions(routers, last)
        withdrawal = "router bgp 65000", "address-family ipv4 unicast", f"no network {last}"
        routers.configure("B", "bgpd", *withdrawal)
        gone_s = seconds_until(lambda: not routers.ip("A", f"route show table 20100 {last}"))
        with_bgp += [("A withdrawn prefix is gone", gone_s)]
        with_bgp += [("An agent has stopped", seconds_until(lambda: routers.stop("A") == 0))]
        rows += [(what, len(PREFIXES), seconds) for what, seconds in with_bgp]
    print_table("Four routers with IS-IS and hcte-plus", ("event", "prefixes", "seconds"), rows)


if __name__ == "__main__":
    main()
