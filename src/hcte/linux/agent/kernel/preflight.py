"""Checks of the host. The agent changes no system setting, so it says which ones to change."""

import logging
import re
from collections.abc import Collection, Iterator
from functools import cache
from pathlib import Path

from hcte.control.controller import Controller
from hcte.linux.agent.site import Site
from hcte.linux.interfaces import ABSENT, Interface, Qdisc
from hcte.model.errors import InputError, unknown
from hcte.schemes.registry import find_scheme

NETWORKD_REMEDY = "copy 60-hcte-networkd.conf to /etc/systemd/networkd.conf.d, and restart it"
_ROOT = Path("/")
_PORT_FIELDS = 0x30
_STRICT = 1
# These hand each packet to a lower device at once, so only a shaper makes a queue form on them.
_STACKED = ("vlan", "macvlan", "ipvlan", "bond", "team", "bridge", "vxlan", "gre", "wireguard")
_SHAPERS = ("tbf", "htb", "hfsc", "cake", "netem")
_log = logging.getLogger("hcte.agent")


def check_interfaces(site: Site, interfaces: dict[str, Interface]) -> None:
    for neighbor in site.neighbors:
        name = neighbor.interface
        place = f"neighbour {neighbor.router}"
        if name not in interfaces:
            raise unknown("interface", name, interfaces).at(place)
        if interfaces[name].is_in_vrf:
            raise InputError(
                f"{place}: {name} is in a VRF, whose routes would win over the agent's. "
                "Move the links between routers to the default VRF."
            )


def obstacle_of(
    between_routers: Collection[str], interfaces: dict[str, Interface], flowtables: list[str]
) -> str:
    """Return why a detour over these links could lose traffic or outlast its lease, if it could."""
    if flowtables:
        return (
            f"The flowtable {flowtables[0]} forwards packets before the agent can mark them. "
            "Remove it, or leave this router to the IGP."
        )
    for name in sorted(interfaces.keys() & between_routers):
        if interfaces[name].is_in_vrf:
            return f"{name} is in a VRF. Move the links between routers to the default VRF."
        if _reverse_path_filter(name) == _STRICT:
            return _about_reverse_path_filter(name)
        if _setting(f"ipv4/conf/{name}/forwarding") == 0:
            return f"Forwarding is off on {name}. Set net.ipv4.conf.all.forwarding=1."
    return ""


def _reverse_path_filter(interface: str) -> int:
    return max(_setting(f"ipv4/conf/{on}/rp_filter") or 0 for on in ("all", interface))


def _about_reverse_path_filter(interface: str) -> str:
    return (
        f"rp_filter on {interface} drops traffic on detours. "
        f"Set net.ipv4.conf.all.rp_filter=0 and net.ipv4.conf.{interface}.rp_filter=0."
    )


def warn_of_settings(
    site: Site, interfaces: dict[str, Interface], queues: dict[int, Qdisc]
) -> list[str]:
    warnings = list(_of_host(site))
    for name in (neighbor.interface for neighbor in site.neighbors):
        warnings += _of_link(site, name, interfaces.get(name, ABSENT), queues)
    for warning in warnings:
        _warn_once(warning)
    return warnings


@cache
def _warn_once(warning: str) -> None:
    _log.warning("%s", warning)


def _splits(site: Site) -> bool:
    return find_scheme(site.config.scheme).controller is not Controller


def _of_host(site: Site) -> Iterator[str]:
    for version in site.versions:
        if _setting(f"ipv{version}/conf/all/forwarding") == 0:
            yield f"Forwarding is off. Set net.ipv{version}.conf.all.forwarding=1."
        hashing = f"ipv{version}/fib_multipath_hash"
        hashes_ports = (_setting(f"{hashing}_fields") or 0) & _PORT_FIELDS == _PORT_FIELDS
        if _splits(site) and not (_setting(f"{hashing}_policy") == 3 and hashes_ports):
            key = f"net.ipv{version}.fib_multipath_hash"
            yield f"Flows may not follow the weights. Set {key}_policy=3 and {key}_fields=0x37."
    if _splits(site) and _setting("ipv4/nexthop_compat_mode"):
        yield (
            "Each change of weights makes the kernel walk all its routes. "
            "Set net.ipv4.nexthop_compat_mode=0."
        )
    if _networkd_deletes_rules():
        yield f"systemd-networkd deletes rules and routes that are not its own: {NETWORKD_REMEDY}."
    if any(prefix.prefixlen == 0 for prefixes in site.prefixes for prefix in prefixes):
        yield "A default route in `prefixes` replaces that of `main`, though no more specific one."


def _of_link(site: Site, name: str, link: Interface, queues: dict[int, Qdisc]) -> Iterator[str]:
    # Without an IGP, even the loose mode looks for the source in one of the agent's tables, which
    # may lack it. Beside one it looks in `main`, and the strict mode is an obstacle.
    if 4 in site.versions and not site.config.igp and _reverse_path_filter(name):
        yield _about_reverse_path_filter(name)
    kind = queues.get(link.ifindex, Qdisc()).kind
    if _splits(site) and kind not in _SHAPERS and (kind == "noqueue" or link.kind in _STACKED):
        yield (
            f"No queue forms on {name}, so it will never seem congested. Shape it to its rate: "
            f"tc qdisc replace dev {name} root tbf rate RATE burst 1mb latency 50ms."
        )


def _networkd_deletes_rules() -> bool:
    if not (_ROOT / "run/systemd/netif/state").exists():
        return False
    folders = [_ROOT / top / "systemd" for top in ("usr/lib", "run", "etc")]
    files = [path for folder in folders for path in folder.glob("networkd.conf")]
    drop_ins = (path for folder in folders for path in folder.glob("networkd.conf.d/*.conf"))
    try:
        text = "\n".join(p.read_text() for p in files + sorted(drop_ins, key=lambda p: p.name))
    except (OSError, ValueError):
        return True
    values = dict(re.findall(r"(?m)^\s*ManageForeign(\w+)\s*=\s*(\w+)", text))
    return any(
        values.get(what, "yes").lower() not in ("no", "false", "off", "0")
        for what in ("RoutingPolicyRules", "Routes")
    )


def _setting(name: str) -> int | None:
    try:
        return int(Path("/proc/sys/net", name).read_text())
    except OSError:
        return None
