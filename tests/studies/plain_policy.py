"""Exits, a failure policy and new links, worked out by hand. It shares no code with `hcte.plan`.

Links are listed in pairs, and their networks have no areas.
"""

from collections import Counter
from typing import NamedTuple

import networkx
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

UNIT_BPS = 1e6


class PlainCase(NamedTuple):
    down: frozenset  # the numbers of directed links
    lost_bps: dict  # by directed link
    surging: str | None
    is_intact: bool


def graph_of(network, down):
    graph = networkx.MultiDiGraph()
    for number, link in enumerate(network.links):
        if number not in down:
            graph.add_edge(link.source, link.target, number, weight=link.metric)
    return graph


def rewritten(scenario, down=(), surging=None, surge=0.0):
    """The rates by pair of routers, once these links are down. What has no path is left out."""
    network = scenario.network
    distance = dict(networkx.all_pairs_dijkstra_path_length(graph_of(network, down)))
    exits = {each.name: dict(zip(each.members, each.shares, strict=True)) for each in network.exits}

    def stand_ins(end):
        return exits.get(end) or next((m for m in exits.values() if end in m), {end: 1})

    def placed(sources, targets):
        ways = {
            s: {t: distance[s][t] for t in targets if t in distance.get(s, ())} for s in sources
        }
        total = sum(share for source, share in sources.items() if ways[source])
        shares = {}
        for source, way in ways.items():
            nearest = [target for target in way if way[target] == min(way.values())]
            shares |= {(source, t): sources[source] / total / len(nearest) for t in nearest}
        return shares

    rates = Counter()
    for demand in scenario.demands.rows(network):
        ends = demand.source, demand.target
        kept = [{end: 1} if end in distance else stand_ins(end) for end in ends]
        surges = {surging, *exits.get(surging, ())} & set(ends)
        for pair, share in (placed(*kept) or placed(*map(stand_ins, ends))).items():
            if pair[0] != pair[1]:
                rates[pair] += share * demand.rate_bps * (1 + surge * bool(surges))
    return rates


def ecmp_loads_bps(network, down, rates):
    graph = graph_of(network, down)
    distance = dict(networkx.all_pairs_dijkstra_path_length(graph))
    loads_bps = np.zeros(len(network.links))

    def send(router, target, bps):
        hops = [
            (head, number)
            for _, head, number, metric in graph.out_edges(router, keys=True, data="weight")
            if metric + distance[head].get(target, np.inf) == distance[router][target]
        ]
        for head, number in hops:
            loads_bps[number] += bps / len(hops)
            send(head, target, bps / len(hops))

    for (source, target), bps in rates.items():
        send(source, target, bps)
    return loads_bps


def links_of(network, *routers):
    """The links of one router, or between two."""
    return {n for n, k in enumerate(network.links) if set(routers) <= {k.source, k.target}}


def cases(scenario, kinds, down=frozenset(), surge=0.0):
    network = scenario.network
    links = list(enumerate(network.links))
    circuits = [{n, n + 1} for n in range(0, len(links), 2)]
    groups = {group for _, link in links for group in link.risk_groups}
    failures = {
        "links": [(circuit, {}) for circuit in circuits],
        "routers": [(links_of(network, name), {}) for name in network.names],
        "groups": [({n for n, k in links if group in k.risk_groups}, {}) for group in groups],
        "members": [
            (circuit, {})
            if link.members == 1
            else (set(), dict.fromkeys(circuit, link.capacity_bps / link.members))
            for circuit, link in zip(circuits, network.links[::2], strict=True)
            if link.members and not circuit & down
        ],
    }
    outages = [(set(), {}), *(outage for kind in kinds for outage in failures[kind])]
    return [
        PlainCase(frozenset(failed | down), lost_bps, surging, number == 0)
        for number, (failed, lost_bps) in enumerate(outages)
        for surging in ([None, *network.ends] if surge else [None])
    ]


def lost_bps(network, case):
    return np.array([case.lost_bps.get(number, 0.0) for number in range(len(network.links))])


def ecmp_utilization(scenario, case, surge=0.0):
    network = scenario.network
    rates = rewritten(scenario, case.down, case.surging, surge)
    left_bps = network.capacities_bps - lost_bps(network, case)
    return (ecmp_loads_bps(network, case.down, rates) / left_bps).max()


def _flows(scenario, chosen, surge):
    """Flows by case, source and link. Returns their balances, what is due, and their loads."""
    network = scenario.network
    count, routers = len(network.links), len(network.routers)
    incidence = np.zeros((routers, count))
    incidence[network.tails, np.arange(count)] = 1
    incidence[network.heads, np.arange(count)] = -1
    balances, due = [], []
    for case in chosen:
        sent = np.zeros((routers, routers))
        for ends, bps in rewritten(scenario, case.down, case.surging, surge).items():
            a, b = map(network.number, ends)
            sent[a, [a, b]] += np.array([bps, -bps]) / UNIT_BPS
        balances += [
            sparse.csr_array(incidence * [n not in case.down for n in range(count)])
        ] * routers
        due.append(sent.ravel())
    loads = sparse.block_diag([sparse.csr_array(np.tile(np.eye(count), routers))] * len(chosen))
    return sparse.block_diag(balances), np.concatenate(due), loads


def free_growth(scenario, chosen, limit_of, surge=0.0):
    network = scenario.network
    balances, due, loads = _flows(scenario, chosen, surge)
    room = [limit_of(k) * (network.capacities_bps - lost_bps(network, k)) for k in chosen]
    constraints = [
        LinearConstraint(sparse.hstack([balances, -due[:, None]]), 0, 0),
        LinearConstraint(
            sparse.hstack([loads, np.zeros((loads.shape[0], 1))]), ub=np.ravel(room) / UNIT_BPS
        ),
    ]
    return -milp(np.r_[np.zeros(loads.shape[1]), -1], constraints=constraints).fun


def free_cost(scenario, chosen, growth, module_bps, build_costs):
    """The least cost of modules and new links. The last circuits are new, and have no capacity."""
    network = scenario.network
    balances, due, loads = _flows(scenario, chosen, 0.0)
    circuits, new = len(network.links) // 2, len(build_costs)
    installed_bps = network.capacities_bps * (np.arange(2 * circuits) < 2 * (circuits - new))
    room = np.ravel([installed_bps - lost_bps(network, case) for case in chosen]) / UNIT_BPS
    widening = np.tile(np.repeat(np.eye(circuits, circuits + new), 2, axis=0), (len(chosen), 1))
    building = np.hstack([np.zeros((new, circuits - new)), np.eye(new), -100 * np.eye(new)])
    flows = np.zeros(loads.shape[1])
    constraints = [
        LinearConstraint(
            sparse.hstack([balances, np.zeros((len(due), circuits + new))]),
            due * growth,
            due * growth,
        ),
        LinearConstraint(sparse.hstack([loads, -widening * module_bps / UNIT_BPS]), ub=room),
        LinearConstraint(np.hstack([np.zeros((new, len(flows))), building]), ub=0),
    ]
    costs = np.r_[flows, [link.module_cost for link in network.links[::2]], build_costs]
    whole = np.r_[flows, np.ones(circuits + new)]
    return milp(costs, constraints=constraints, integrality=whole, bounds=Bounds(0)).fun
