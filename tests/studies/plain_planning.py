"""Growth and upgrades by one linear program, which shares no code with `hcte.plan`."""

import networkx
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

UNIT_BPS = 1e6


def circuits(network):
    """The two directed links of each circuit. The tests' networks list them in pairs."""
    return np.arange(len(network.links)).reshape(-1, 2)


def _program(scenario):
    """Flows by failure, source and link. Returns their balances, what is due, and their loads."""
    network, demands = scenario.network, scenario.demands
    count, routers = len(network.links), len(network.routers)
    incidence = np.zeros((routers, count))
    incidence[network.tails, np.arange(count)] = 1
    incidence[network.heads, np.arange(count)] = -1
    balances, due, loads = [], [], []
    for down in [[], *circuits(network)]:
        up = np.ones(count)
        up[down] = 0
        graph = networkx.DiGraph(zip(network.tails[up > 0], network.heads[up > 0], strict=True))
        graph.add_nodes_from(range(routers))
        sent = np.zeros((routers, routers))
        for a, b, bps in zip(demands.sources, demands.targets, demands.rates_bps, strict=True):
            if networkx.has_path(graph, a, b):
                sent[a, [a, b]] += np.array([bps, -bps]) / UNIT_BPS
        balances += [incidence * up] * routers
        due.append(sent.ravel())
        loads.append(np.tile(np.eye(count), routers))
    return sparse.block_diag(balances), np.concatenate(due), sparse.block_diag(loads)


def free_growth(scenario, limit):
    balances, due, loads = _program(scenario)
    room = np.resize(scenario.network.capacities_bps * limit / UNIT_BPS, loads.shape[0])
    constraints = [
        LinearConstraint(sparse.hstack([balances, -due[:, None]]), 0, 0),
        LinearConstraint(sparse.hstack([loads, np.zeros((len(room), 1))]), ub=room),
    ]
    return -milp(np.r_[np.zeros(loads.shape[1]), -1], constraints=constraints).fun


def free_cost(scenario, limit, growth, costs, module_bps=None):
    balances, due, loads = _program(scenario)
    room = np.resize(scenario.network.capacities_bps * limit / UNIT_BPS, loads.shape[0])
    step = (module_bps or UNIT_BPS) / UNIT_BPS
    widening = np.repeat(np.eye(len(costs)), 2, axis=0) * limit * step
    widening = np.tile(widening, (len(costs) + 1, 1))
    nothing = np.zeros((len(due), len(costs)))
    constraints = [
        LinearConstraint(sparse.hstack([balances, nothing]), due * growth, due * growth),
        LinearConstraint(sparse.hstack([loads, -widening]), ub=room),
    ]
    flows = np.zeros(loads.shape[1])
    whole = np.r_[flows, np.full(len(costs), module_bps is not None)]
    solution = milp(
        np.r_[flows, costs], constraints=constraints, integrality=whole, bounds=Bounds(0)
    )
    return solution.fun * step * UNIT_BPS
