"""Tiny runs that make hcte compile its parts.

As a program, it reads one part's name from each line of its input, and repeats it when done.
"""

import gc
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from hcte.engines.packet.build import build_world
from hcte.formats.load import load_scenario
from hcte.jit import prepare
from hcte.model.scenario import Scenario
from hcte.routing.table import NextHops
from hcte.runs.ahead import THE_REST
from hcte.runs.choice import ENGINES
from hcte.runs.run import run_as_given
from hcte.schemes.registry import IGP, register_scheme


def rehearse(part: str) -> None:
    """Compile an engine, a built-in scheme, or `THE_REST`."""
    if part in ENGINES:
        # With a rate, the packet engine would need the fluid model for the offered load.
        scenario = _triangle(has_rate=part != "packet")
        hops = _direct_hops(scenario)
        if part == "packet":
            # A first run waits longest for the event loop, so it comes before even a controller.
            world = build_world(IGP.plane_for(scenario, intact_hops=hops))
            prepare(ENGINES[part].kernel, None, world, 0, 0)
        ENGINES[part].simulate(IGP.start(scenario, intact_hops=hops), None)
    elif part == THE_REST:
        _rehearse_the_rest()
    else:
        failing = _triangle(events=[{"at": "1s", "fail": ["A", "B"]}])
        run_as_given(replace(failing, scheme=part))


def _rehearse_the_rest() -> None:
    from hcte.routing.nexthops import METHODS
    from hcte.runs.routes import routes
    from hcte.studies.planning.plan import plan
    from hcte.studies.sweep.failures import failures

    scenario = _triangle(duration="400s")  # in a shorter time, no scheme would hurry
    for method in METHODS:
        routes(scenario.network, method)
    plan(scenario, growth=1, steering=1, jobs=1)
    failures(scenario, jobs=1)
    run_as_given(replace(_triangle(areas=("0", "0", "1")), scheme=IGP.name))
    register_scheme("rehearsed", splitting=lambda hops: [hop.share for hop in hops])
    run_as_given(replace(scenario, scheme="rehearsed"))


def _triangle(*, has_rate: bool = True, areas: tuple[str, ...] = (), **more: Any) -> Scenario:
    pairs = ["A", "B"], ["A", "C"], ["C", "B"]
    links = [{"between": ends, "capacity": "1Mbps", "delay": "2ms"} for ends in pairs]
    for link, area in zip(links, areas, strict=False):
        link["area"] = area
    demand = {"from": "A", "to": "B"} | ({"rate": "1.5Mbps"} if has_rate else {})
    document = {"links": links, "demands": [demand], "duration": "2s", "engine": "flow"}
    return load_scenario(document | more)


def _direct_hops(triangle: Scenario) -> NextHops:
    """Return the triangle's routes, so that an engine need not wait for routing to be compiled."""
    network = triangle.network
    target = triangle.demands.targets
    is_direct = network.heads[None] == target
    distance = (np.arange(len(network.routers))[None] != target).astype(np.int64)
    cheapest = np.full_like(distance, -1)
    cheapest[0, network.tails[is_direct[0]]] = np.flatnonzero(is_direct)
    return NextHops(
        target, 1 + distance[:, network.heads], is_direct, is_direct, distance, cheapest
    )


def _answer(part: str) -> None:
    try:
        rehearse(part)
    except Exception as error:
        part = f"{part}: {error!r}"
    print(part, flush=True)


if __name__ == "__main__":
    gc.disable()
    rehearsing = ThreadPoolExecutor(1)
    for line in sys.stdin:
        rehearsing.submit(_answer, line.strip())
    os._exit(0)  # the input also ends when the caller is killed, and then nothing may go on
