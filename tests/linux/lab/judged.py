"""Random networks of FRR with areas or levels, whose routes judge those of `ecmp`.

For more seeds than the tests run: python -m tests.linux.lab.judged ospf|isis FIRST_SEED LAST_SEED
"""

import json
import random
import sys
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

import hcte
from hcte.linux.lab.frr import Frr, IgpInterface, igp_config, interface_config
from hcte.linux.lab.namespaces import namespaces
from hcte.routing.metrics import link_metrics
from hcte.routing.nexthops import next_hops
from tests.linux.lab.operating import eventually, run_on

COUNT = 10
CORE = range(4)
REGIONS = {1: range(4, 7), 2: range(7, COUNT)}
MOST_METRIC = {"ospf": 65535, "isis": 2**24 - 2}
SHOWING = {
    "ospf": ["show ip ospf database router"],
    "isis": ["show isis hostname", "show isis database detail"],
}


class Wire(NamedTuple):
    ends: tuple[int, int]
    metrics: tuple[int, int]
    area: int  # 0 is the backbone
    is_in_both_levels: bool


class Design(NamedTuple):
    wires: list[Wire]
    homes: list[int]  # by router: the area of its loopback
    overloaded: int


def design(protocol, seed):
    """Each region is a chain between two routers of the core's ring, and has some chords."""
    chance = random.Random(seed)
    areas = {tuple(sorted((n, (n + 1) % len(CORE)))): 0 for n in CORE}
    areas[chance.choice([(0, 2), (1, 3)])] = 0
    borders = chance.sample(CORE, len(CORE))
    for area, inner in REGIONS.items():
        chain = [borders.pop(), *inner, borders.pop()]
        pairs = [*pairwise(chain), *chance.sample([*combinations(chain, 2)], 2)]
        areas = {tuple(sorted(pair)): area for pair in pairs} | areas
    wires = [
        Wire(ends, tuple(chance.choices([10, 10, 20, 30, 70], k=2)), area, chance.random() < 0.4)
        for ends, area in areas.items()
    ]
    drained = chance.randrange(len(wires))
    wires[drained] = wires[drained]._replace(metrics=(MOST_METRIC[protocol],) * 2)
    homes = [chance.choice([w.area for w in wires if n in w.ends]) for n in range(COUNT)]
    return Design(wires, homes, chance.randrange(COUNT))


def loopback(router):
    return f"192.0.2.{router + 1}"


def config_of(protocol, plan, router):
    daemon = f"{protocol}d"
    config = igp_config(daemon, f"r{router}", loopback(router), ["lo"])
    config = config.replace("ospf area 0", f"ospf area {plan.homes[router]}")
    # In IS-IS the second region is of level 2, and the first has routers of level 1 only.
    kind = "level-1" if router in REGIONS[1] else "level-1-2"
    config = config.replace("level-2-only", kind)
    for number, wire in enumerate(plan.wires):
        if router in wire.ends:
            metric = wire.metrics[wire.ends.index(router)]
            lines = interface_config(daemon, IgpInterface(f"l{number}", metric))
            level = "level-1" if wire.area == 1 else "level-2-only"
            if wire.is_in_both_levels and not set(wire.ends) & set(REGIONS[1]):
                level = f"level-1-2\nisis metric level-1 {min(metric + 10 * router, 2**24 - 2)}"
            lines = lines.replace("ospf area 0", f"ospf area {wire.area}")
            config += lines.replace("isis hello-", f"isis circuit-type {level}\nisis hello-")
    if router == plan.overloaded:
        # FRR would go on drawing default routes to an overloaded router, against ISO 10589.
        bar = "set-overload-bit\nno attached-bit send"
        bar = bar if protocol == "isis" else "max-metric router-lsa administrative"
        config += f"router {protocol}{' lab' * (protocol == 'isis')}\n{bar}\nexit\n"
    return config


def start(spaces, protocol, plan):
    spaces.add(f"r{n}" for n in range(COUNT))
    for number, (a, b) in enumerate(wire.ends for wire in plan.wires):
        peer = f"peer name l{number} netns {spaces.name(f'r{b}')}"
        spaces.batch(f"r{a}", "ip", [f"link add l{number} type veth {peer}"])
    folders = []
    for router in range(COUNT):
        commands = [f"address add {loopback(router)}/32 dev lo", "link set lo up"]
        for n in (n for n, wire in enumerate(plan.wires) if router in wire.ends):
            commands += [f"address add 10.0.{n}.{router + 1}/24 dev l{n}", f"link set l{n} up"]
        spaces.batch(f"r{router}", "ip", commands)
        frr = Frr(spaces, f"r{router}")
        frr.start("zebra", "")
        frr.start(f"{protocol}d", config_of(protocol, plan, router))
        folders.append(frr.folder)
    return folders


def read_network(spaces, protocol, folders):
    """Return the network of all routers' databases, with the routers' numbers."""
    paths = [spaces.folder / f"database-{router}.txt" for router in range(COUNT)]
    asking = [word for command in SHOWING[protocol] for word in ("-c", command)]
    for router, path in enumerate(paths):
        path.write_text(
            run_on(spaces, f"r{router}", "vtysh", "--vty_socket", folders[router], *asking)
        )
    network = hcte.load_network({"topology": [str(path) for path in paths]})
    numbers = {name: n for n in range(COUNT) for name in (f"r{n}", loopback(n))}
    return network, np.array([numbers.get(name, -1) for name in network.names])


def our_hops(network, numbers, failed):
    tails, heads = numbers[network.tails].tolist(), numbers[network.heads].tolist()
    pairs = (tuple(sorted(ends)) for ends in zip(tails, heads, strict=True))
    up = np.array([pair not in failed for pair in pairs], bool)  # a young database has no links
    found = next_hops(network, "ecmp", link_metrics(network, "igp"), up=up)
    return {(int(numbers[t]), tails[n], heads[n]) for t, n in np.argwhere(found.allowed)}


def their_hops(spaces):
    """Return FRR's next hops as (target, router, neighbour), without those that lead nowhere."""
    hops = set()
    for router in range(COUNT):
        routes = {
            r["dst"]: r for r in json.loads(run_on(spaces, f"r{router}", "ip", "-j", "route"))
        }
        for target in set(range(COUNT)) - {router}:
            route = routes.get(loopback(target)) or routes.get("default") or {"nexthops": []}
            gateways = (hop["gateway"] for hop in route.get("nexthops", [route]))
            hops |= {(target, router, int(address.rpartition(".")[2]) - 1) for address in gateways}
    while True:
        forwarding = {(target, router) for target, router, _ in hops}
        alive = {hop for hop in hops if hop[2] == hop[0] or (hop[0], hop[2]) in forwarding}
        if alive == hops:
            return hops
        hops = alive


def differences(spaces, protocol, network, numbers, failed):
    theirs, ours = their_hops(spaces), our_hops(network, numbers, failed)
    if protocol == "isis":
        # FRR leaks no route into level 2, where other routers do and our model does.
        reached = {(target, router) for target, router, _ in theirs}
        ours = {hop for hop in ours if hop[0] not in REGIONS[1] or hop[:2] in reached}
    return sorted(theirs - ours), sorted(ours - theirs), len(theirs)


def judge(protocol, seed, failures=3):
    """Fail more and more links. Return how many next hops were equal each time."""
    plan = design(protocol, seed)
    counts, failed = [], set()
    with namespaces() as spaces:
        folders = start(spaces, protocol, plan)
        seen = []

        def agrees():
            try:
                if not failed:
                    seen[:] = read_network(spaces, protocol, folders)
            except hcte.InputError:  # the database is not whole yet
                return False
            is_whole = len(seen[0].links) == 2 * len(plan.wires)
            seen[2:] = differences(spaces, protocol, *seen[:2], failed)
            return is_whole and not seen[2] and not seen[3]

        for number in [None, *random.Random(seed).sample(range(len(plan.wires)), failures)]:
            if number is not None:
                failed.add(ends := plan.wires[number].ends)
                spaces.batch(f"r{ends[0]}", "ip", [f"link set l{number} down"])
            try:
                eventually(agrees, 75)
            except AssertionError:
                raise AssertionError(f"{plan} without {failed}: {seen}") from None
            counts.append(seen[4])
    return counts


if __name__ == "__main__":
    for each in range(int(sys.argv[2]), int(sys.argv[3]) + 1):
        print(sys.argv[1], each, judge(sys.argv[1], each), flush=True)
