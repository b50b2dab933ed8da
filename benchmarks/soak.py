"""Eight routers under congesting traffic go through random faults, with agents and without.

Two labs run side by side, and get each fault at the same time. No gap in delivery may be over 5 s
longer with agents, and no loop in which an agent steers may last over a second. The IGP has loops
of its own, which differ between the labs, so those are only shown. It needs root.
Usage: python -m benchmarks.soak [FAULTS [SEED [isis | ospf [SCHEME]]]]
"""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from random import Random
from typing import NamedTuple

from benchmarks.faults import GROUPS, Lab
from benchmarks.lab import lab_can_run
from benchmarks.probes import Probes
from hcte.linux.lab.plan import plan_for
from hcte.linux.lab.testbed import running
from hcte.model.demands import Demand
from tests.networks import network_of, scenario_of

MOST_EXTRA_GAP_S, LONGEST_LOOP_S = 5.0, 1.0
# Two kites. The shortest paths to B and F end in narrow links, and the detours go uphill.
LINKS = [
    *(
        ("A", "B", 0.8, 1),
        ("A", "C", 20, 1),
        ("C", "D", 20, 1),
        ("D", "A", 20, 1),
        ("D", "B", 6, 8),
    ),
    *(
        ("E", "F", 0.8, 1),
        ("E", "G", 20, 1),
        ("G", "H", 20, 1),
        ("H", "E", 20, 1),
        ("H", "F", 6, 8),
    ),
    *(("A", "E", 20, 3), ("C", "G", 20, 2), ("D", "H", 20, 2)),
]
PAIRS = [(source, target) for source in "ACDEGH" for target in "BF"]
SETTINGS = {"lab.delay": False, "lab.dead_after": "0.8s", "queue.min_buffer_packets": 15}
_RESUMING_S = 120.0
# The IGPs of the two labs do not act at the same instant.
_SKEW_S = 1.0


class Round(NamedTuple):
    """Some faults at once, from their start until steering has resumed."""

    faults: list[str]
    gap_s: float  # the longest with agents
    plain_gap_s: float  # and without
    extra_gap_s: float  # the most by which a gap exceeds the same pair's without agents
    loop_s: float  # the longest in which an agent steers
    any_loop_s: float  # the longest of any kind with agents
    plain_loop_s: float  # and without
    resuming_s: float  # from mending the faults

    @property
    def is_good(self) -> bool:
        return self.extra_gap_s <= MOST_EXTRA_GAP_S and self.loop_s <= LONGEST_LOOP_S


def soak(faults: int, seed: int, igp: str, scheme: str) -> Iterator[Round]:
    network = network_of(*LINKS)
    links = (replace(link, metric=round(1e3 * link.delay_s)) for link in network.links)
    demands = (Demand(*pair, 1e5) for pair in PAIRS)
    scenario = scenario_of(replace(network, links=tuple(links)), *demands, scheme=scheme)
    scenario = scenario.with_parameters({"lab.igp": igp, **SETTINGS})
    with ExitStack() as stack:
        labs = []
        for has_agents in (False, True):
            testbed = stack.enter_context(running(plan_for(scenario, False), threading.Event()))
            labs.append(Lab(testbed, scenario))
            if not has_agents:
                labs[-1].dismiss_agents()
        address = labs[0].wiring.host_address
        pairs = [(f"h{network.number(a)}", address(network.number(b))) for a, b in PAIRS]
        sinks = [f"h{n}" for n in labs[0].targets]
        plain, steered = (
            stack.enter_context(Probes(lab.wiring, pairs, sinks, 4, 600)) for lab in labs
        )
        dice = Random(seed)
        _wait_for_steering(labs[1])
        while faults > 0:
            started_s = time.monotonic()
            names = _cause_and_mend(labs, dice)
            faults -= len(names)
            resuming_s = _wait_for_steering(labs[1])
            yield Round(names, *_compare(steered, plain, started_s), resuming_s)


def _cause_and_mend(labs: list[Lab], dice: Random) -> list[str]:
    """One to three faults begin within a few seconds, and overlap."""
    names = []
    with ExitStack() as stack:
        going = []
        for group in dice.sample(GROUPS, dice.randint(1, 3)):
            fault, router = dice.choice(group), dice.choice(list(labs[0].network.names))
            seed = dice.random()
            names.append(f"{fault.__name__} {router}")
            for lab in labs:
                going.append(stack.enter_context(closing(fault(lab, router, Random(seed)))))
                next(going[-1])
            time.sleep(dice.choice([0, 0.2, 0.5, 1.5]))
        # Some outlast the 5 s, or no gap could exceed them.
        for _ in range(dice.choice([1, 3, 7, 8])):
            time.sleep(1)
            for each in going:
                next(each)
    return names


def _wait_for_steering(lab: Lab) -> float:
    """Until all agents steer together, and divert traffic."""
    started_s, names = time.monotonic(), lab.network.names
    while True:
        time.sleep(0.5)
        states = [lab.status(router) for router in names]
        for router, state in zip(names, states, strict=True):
            # It would stay out for a minute. An operator who has mended the cause need not wait.
            if "A detour" in state["igp"].get("waiting", ""):
                lab.signal_agent(router, signal.SIGTERM)
                lab.start_agent(router)
        if all(s["settled"] and s["igp"]["agents"] == len(names) for s in states) and any(
            state["igp"]["leased"] for state in states
        ):
            return time.monotonic() - started_s
        if time.monotonic() > started_s + _RESUMING_S:
            said = {name: s["igp"].get("waiting") for name, s in zip(names, states, strict=True)}
            raise TimeoutError(f"Steering has not resumed: {said}")


def _compare(steered: Probes, plain: Probes, since_s: float) -> tuple[float, ...]:
    plain_gaps, extra_s = plain.gaps(since_s), 0.0
    for pair, gaps in steered.gaps(since_s).items():
        for gap in gaps:
            beside = [other.seconds for other in plain_gaps[pair] if other.overlaps(gap, _SKEW_S)]
            extra_s = max(extra_s, gap.seconds - max(beside, default=0.0))
    loops = steered.loops(since_s, steered=True), steered.loops(since_s), plain.loops(since_s)
    loops_s = (max((loop.seconds for loop in each), default=0.0) for each in loops)
    return steered.longest_gap_s(since_s), plain.longest_gap_s(since_s), extra_s, *loops_s


def main(
    faults: str = "200", seed: str = "1", igp: str = "ospf", scheme: str = "hcte-plus"
) -> None:
    if not lab_can_run():
        return
    print("gap, s  without agents  extra  steered loop  any loop  without agents  resumes  faults")
    rounds = []
    for each in soak(int(faults), int(seed), igp, scheme):
        rounds.append(each)
        verdict = "" if each.is_good else "  FAILED"
        figures = "{:6.1f}  {:14.1f}  {:5.1f}  {:12.1f}  {:8.1f}  {:14.1f}  {:7.1f}".format(
            *each[1:]
        )
        print(f"{figures}  {', '.join(each.faults)}{verdict}", flush=True)
    print(
        f"{sum(len(each.faults) for each in rounds)} faults. "
        f"A gap was at most {max(each.extra_gap_s for each in rounds):.1f} s longer with agents, "
        f"and their longest loop took {max(each.loop_s for each in rounds):.1f} s."
    )
    sys.exit(not all(each.is_good for each in rounds))


if __name__ == "__main__":
    main(*sys.argv[1:])
