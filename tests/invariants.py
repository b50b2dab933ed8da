"""What must hold for the Result of any scheme on any engine.

The traffic must be steady over the closing window: no demand starts or stops in it, and no link
fails.
"""

import numpy as np
import pytest

from hcte.routing.distances import shortest_delays_s
from hcte.routing.loops import find_loop
from hcte.schemes.registry import find_scheme


def _tolerance(result):
    if result.engine == "packet":
        return 0.12  # links also carry acknowledgements, probes and retransmissions
    time_stepped = "equilibrium_s" in result.details
    return 0.02 if time_stepped else 1e-5  # its queues fill and drain while the splits move


def check_invariants(result):
    tolerance = _tolerance(result)
    _check_capacity(result, min(tolerance, 0.01))
    _check_demands(result, tolerance)
    _check_conservation(result, tolerance)
    _check_no_loops(result, tolerance)


def _loads(result):
    return result.links["utilization"] * result.links["capacity_bps"]


def _lost_bps(result):
    """Constant-rate traffic that is dropped on the way, having loaded some links already."""
    demands = result.scenario.demands
    lossy = demands.constant & demands.active_at(result.simulated_s)
    return (demands.rates_bps - result.demands["throughput_bps"])[lossy].clip(0).sum()


def _check_capacity(result, tolerance):
    utilization = result.links["utilization"]
    assert ((utilization >= 0) & (utilization <= 1 + tolerance)).all()
    assert not utilization[~result.links["up"]].any()
    assert result.summary["max_utilization"] == pytest.approx(utilization.max())


def _check_demands(result, tolerance):
    network, demands = result.scenario.network, result.scenario.demands
    throughput = result.demands["throughput_bps"]
    limits = np.where(demands.active_at(result.simulated_s), demands.rates_bps, 0)
    assert ((throughput >= 0) & (throughput <= limits * (1 + tolerance))).all()
    assert result.summary["throughput_bps"] == pytest.approx(throughput.sum())
    shortest_s = shortest_delays_s(network, demands, result.links["up"])
    assert not throughput[np.isinf(shortest_s)].any()
    carried = throughput > 0
    assert (result.demands["delay_s"][carried] >= shortest_s[carried] * 0.999 - 1e-8).all()


def _check_conservation(result, tolerance):
    network, demands = result.scenario.network, result.scenario.demands
    throughput, count = result.demands["throughput_bps"], len(network.routers)
    entering = np.bincount(network.heads, _loads(result), count)
    entering += np.bincount(demands.sources, throughput, count)
    leaving = np.bincount(network.tails, _loads(result), count)
    leaving += np.bincount(demands.targets, throughput, count)
    slack = tolerance * (np.maximum(entering, leaving) + throughput.sum() / 10) + _lost_bps(result)
    assert (np.abs(entering - leaving) <= slack + 1e-6).all()


def _check_no_loops(result, tolerance):
    network = result.scenario.network
    if result.counters["looped_packets"] and find_scheme(result.scheme).may_loop:
        assert any("round a loop" in note for note in result.notes)
        return
    assert result.counters["looped_packets"] == 0, "looped_packets"
    for entry in result.to_dict()["splits"]:
        assert sum(entry["shares"].values()) == pytest.approx(1, abs=1e-3)
    # Next hops may change, so they are checked moment by moment: means could join them in a ring.
    used = {}
    hops = result.series.get("splits", result.splits)
    for hop in hops.select(hops["time_s"] > 0.8 * result.simulated_s) if result.series else hops:
        links = network.between(hop["router"], hop["via"])
        assert links
        moment = hop.get("time_s"), hop["destination"]
        used.setdefault(moment, np.zeros(len(network.links), dtype=bool))[links] = True
    for (_, destination), row in used.items():
        assert find_loop(network, network.number(destination), row) is None
    for tunnel in result.details.get("tunnels", ()):
        assert len(set(tunnel["path"])) == len(tunnel["path"])
    if result.engine != "packet" and _lost_bps(result) < 1e-6:
        # Little's law: traffic that circled would be on the links, but on no demand's path.
        on_paths = np.nansum(result.demands["throughput_bps"] * result.demands["delay_s"])
        assert _loads(result) @ network.delays_s == pytest.approx(on_paths, rel=tolerance, abs=1e-6)
