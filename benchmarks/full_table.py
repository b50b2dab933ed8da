"""What a change of weights costs the kernel beside a million routes, and beside none."""

import statistics
import time
from contextlib import closing
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path

from benchmarks.lab import lab_can_run
from hcte.cli.output import print_table
from hcte.linux.agent.kernel.objects import MAIN, Gateway, KernelRoute, NextHopGroup
from hcte.linux.lab.namespaces import Namespaces, namespaces
from hcte.linux.netlink import Netlink

ROUTES, STEERED, CHANGES = 1_000_000, 10_000, 100
_BGP, _AGENT, _TABLE = 186, 201, 20100


def install(netlink: Netlink, protocol: int, objects: list) -> None:
    assert not netlink.change([each.request(protocol, False) for each in objects])


def routes(table: int, count: int, nexthop: int) -> list[KernelRoute]:
    prefixes = (IPv4Network((2**24 + 256 * n, 24)) for n in range(count))
    return [KernelRoute(table, prefix, nexthop=nexthop) for prefix in prefixes]


def change_s(spaces: Namespaces, netlink: Netlink, compat_mode: int) -> float:
    setting = Path("/proc/sys/net/ipv4/nexthop_compat_mode")
    spaces.call("router", lambda: setting.write_text(str(compat_mode)))
    times_s = []
    for n in range(CHANGES):
        start_s = time.perf_counter()
        install(netlink, _AGENT, [NextHopGroup(10, ((1, n + 1), (2, 1000 - n)))])
        times_s.append(time.perf_counter() - start_s)
    return statistics.median(times_s)


def main() -> None:
    if not lab_can_run():
        return
    with namespaces() as spaces:
        spaces.add(["router"])
        lines = "link add l0 index 9 type veth peer l1", "link set l0 up", "link set l1 up"
        spaces.batch("router", "ip", ["link set lo up", *lines])
        with closing(spaces.call("router", Netlink)) as netlink:
            gateways = [Gateway(n, IPv4Address(f"198.19.0.{n}"), "l0", 9) for n in (1, 2, 3)]
            group = NextHopGroup(10, ((1, 1), (2, 1)))
            install(netlink, _AGENT, [*gateways, group, *routes(_TABLE, STEERED, 10)])
            alone = [change_s(spaces, netlink, mode) for mode in (1, 0)]
            install(netlink, _BGP, routes(MAIN, ROUTES, 3))
            beside = [change_s(spaces, netlink, mode) for mode in (1, 0)]
    print_table(
        f"One change of a group that {STEERED:,} prefixes use, in microseconds",
        ("nexthop_compat_mode", "Alone", f"Beside {ROUTES:,} routes", "Ratio"),
        (
            (mode, f"{a * 1e6:.0f}", f"{b * 1e6:.0f}", f"{b / a:.2f}")
            for mode, a, b in zip((1, 0), alone, beside, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
