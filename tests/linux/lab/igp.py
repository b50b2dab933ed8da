"""Five FRR routers with parallel links, a shared segment and unequal metrics, in both IGPs."""

from hcte.linux.lab.frr import Frr, IgpInterface, igp_config, interface_config

ROUTERS = "abcde"
# Two routers, and the metric of each toward the other.
LINKS = [
    ("a", "b", 10, 10),
    ("a", "b", 10, 30),
    ("b", "c", 10, 10),
    ("a", "d", 15, 40),
    ("e", "b", 25, 15),
]
SEGMENT = {"c": 5, "d": 5, "e": 20}


def loopback(router):
    return f"192.0.2.{ROUTERS.index(router) + 1}"


def start_routers(spaces):
    """Link n is on interface ln, and has the subnet 10.0.n.0/24."""
    spaces.add([*ROUTERS, "switch"])
    spaces.batch("switch", "ip", ["link add br0 type bridge", "link set br0 up"])
    ports = {router: [] for router in ROUTERS}
    for number, (a, b, *metrics) in enumerate(LINKS):
        peer = f"peer name l{number} netns {spaces.name(b)}"
        spaces.batch(a, "ip", [f"link add l{number} type veth {peer}"])
        for router, metric in zip((a, b), metrics, strict=True):
            ports[router].append((number, metric))
    for router, metric in SEGMENT.items():
        peer = f"peer name l{len(LINKS)} netns {spaces.name(router)}"
        joining = [f"link add p{router} type veth {peer}", f"link set p{router} master br0 up"]
        spaces.batch("switch", "ip", joining)
        ports[router].append((len(LINKS), metric))
    return {router: _start(spaces, router, own) for router, own in ports.items()}


def link_parameters(number):
    """Link n has n + 2 Gbit/s, since FRR takes nothing below its default, and n + 1 ms."""
    figures = f"max-bw {(number + 2) * 125_000_000}\ndelay {(number + 1) * 1000}"
    return f"interface l{number}\nlink-params\n{figures}\nexit-link-params\nexit\n"


def _start(spaces, router, ports):
    commands = [f"address add {loopback(router)}/32 dev lo", "link set lo up"]
    for number, _ in ports:
        commands += [f"address add 10.0.{number}.{ROUTERS.index(router) + 1}/24 dev l{number}"]
        commands += [f"link set l{number} up"]
    spaces.batch(router, "ip", commands)
    interfaces = [IgpInterface(f"l{n}", metric, n == len(LINKS)) for n, metric in ports]
    frr = Frr(spaces, router)
    frr.start("zebra", "".join(link_parameters(n) for n, _ in ports))
    for daemon in ("isisd", "ospfd"):
        config = igp_config(daemon, router, loopback(router), ["lo"])
        section = "router isis lab" if daemon == "isisd" else "router ospf\ncapability opaque"
        config += f"{section}\nmpls-te on\nmpls-te router-address {loopback(router)}\nexit\n"
        frr.start(daemon, config + "".join(interface_config(daemon, each) for each in interfaces))
    return frr
