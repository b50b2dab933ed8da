"""Linux's TCP, hashed over fixed weights, against the packet engine. No agent takes part."""

import subprocess
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import pytest

import hcte
from hcte import Demand
from hcte.linux.lab.namespaces import namespaces
from hcte.linux.lab.plan import plan_for
from hcte.linux.lab.traffic import TrafficGenerator
from hcte.linux.lab.wiring import Wiring
from hcte.linux.links import read_interfaces, read_queues
from hcte.linux.netlink import Netlink
from tests.networks import network_of, scenario_of

pytestmark = pytest.mark.usefixtures("root")

FLOWS, WEIGHTS, WARM_UP_S, MEASURED_S = 16, (2, 1), 8, 12
# The narrow link gets most of the flows, so that they differ widely. Links have next to no delay,
# since the kernel may be unable to add any.
NETWORK = network_of(("A", "B", 6, 0.01), ("A", "C", 12, 0.01), ("C", "B", 100, 0.01))
DIRECT, DETOUR, ONWARD, BACK = 0, 2, 4, 1
SCENARIO = scenario_of(NETWORK, Demand("A", "B", flows=FLOWS), duration_s=4 * MEASURED_S)
SCENARIO = SCENARIO.with_parameters(
    {"lab.greedy": True, "packets.splitting": "flow", "queue.aqm": "none", "queue.ecn": False}
)


def route(wiring):
    def by(link):
        return f"via {wiring.link_address(int(NETWORK.reverses[link]))}"

    source, target = wiring.host_prefix(0), wiring.host_prefix(1)
    hops = (f"nexthop {by(n)} weight {w}" for n, w in zip((DIRECT, DETOUR), WEIGHTS, strict=True))
    wiring.spaces.batch("r0", "ip", [f"route add {target} {' '.join(hops)}"])
    wiring.spaces.batch("r2", "ip", [f"route add {target} {by(ONWARD)}"])
    wiring.spaces.batch("r1", "ip", [f"route add {source} {by(BACK)}"])


def on_linux():
    """How many flows took the direct link, and the figures."""
    plan = plan_for(SCENARIO, choose_scale=False)
    with ExitStack() as stack:
        wiring = Wiring(stack.enter_context(namespaces()), plan)
        wiring.build()
        route(wiring)
        netlink = stack.enter_context(closing(wiring.spaces.call("r0", Netlink)))
        traffic = TrafficGenerator(wiring, plan, stack)
        traffic.start(plan.loads[0])
        time.sleep(WARM_UP_S)
        traffic.measure()
        before, started_s = read_queues(netlink), time.monotonic()
        samples = [time.sleep(1) or traffic.measure() for _ in range(MEASURED_S)]
        after, span_s = read_queues(netlink), time.monotonic() - started_s
        indices = [read_interfaces(netlink)[f"l{n}"].ifindex for n in (DIRECT, DETOUR)]
        ends = f"{wiring.host_address(1)} from {wiring.host_address(0)} iif host ipproto tcp"
        ask = f"ip -n {wiring.spaces.name('r0')} route get {ends} dport 5000 sport".split()
        direct = sum(
            b"dev l0" in subprocess.check_output([*ask, str(10000 + n)]) for n in range(FLOWS)
        )
    flow_bps = np.sum([by_flow for _, by_flow in samples], axis=0) * 8 / span_s
    sizes, rtts_s = np.transpose([by_demand[0] for by_demand, _ in samples])
    return direct, {
        "throughput_bps": flow_bps.sum(),
        "completion_time_s": np.mean(80e6 / flow_bps),
        "rtt_s": np.average(rtts_s, weights=sizes),
        "drops_per_s": sum(after[n].drops - before[n].drops for n in indices) / span_s,
    }


def with_packets(direct):
    """The hashes differ, so this takes the first seed that divides the flows as Linux did."""
    hcte.register_scheme("fixed", splitting=lambda hops: WEIGHTS)
    counting = SCENARIO.with_demands([Demand("A", "B", 1e6, FLOWS, constant=True)])
    for seed in range(1000):
        links = hcte.run(counting, "fixed", engine="packet", seed=seed).links
        if round(links["utilization"][DIRECT] * 6 * FLOWS) == direct:
            result = hcte.run(replace(SCENARIO, seed=seed), "fixed", engine="packet")
            return result.summary | {"drops_per_s": result.links["price"].sum()}
    raise AssertionError(f"no seed puts {direct} flows on the direct link")


@pytest.mark.quiet
def test_the_packet_engine_agrees_with_linux_on_two_paths():
    direct, real = on_linux()
    simulated = with_packets(direct)
    tolerances = {
        "throughput_bps": 0.03,
        "completion_time_s": 0.1,
        "rtt_s": 0.2,  # ours is 12 to 16% longer
        "drops_per_s": 0.4,
    }
    for key, tolerance in tolerances.items():
        assert simulated[key] == pytest.approx(real[key], rel=tolerance), key
