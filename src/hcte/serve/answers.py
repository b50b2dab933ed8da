"""The jobs behind a map: one scheme's figures, and the reasons for them."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from hcte.model.aftermath import Aftermath
from hcte.model.arrays import Floats
from hcte.model.network import Network
from hcte.model.result import Result
from hcte.model.scenario import Scenario
from hcte.model.table import Table
from hcte.model.wording import counted
from hcte.report import words
from hcte.report.map.arrows import USED, neighbour_pairs
from hcte.report.map.frames import loads_of
from hcte.runs.steady.states import EndOfRun, SteadyStates
from hcte.serve.worker import Message, Reporter
from hcte.studies.paths import NO_PATH, NO_TRAFFIC, find_paths

_MOST_ROWS = 30
_MOST_OVERLOADS = 20
_PATHS_FOR_ARROWS = 500
# A frame is sent once some link's load has moved by so many thousandths.
_VISIBLE_CHANGE = 5
# And once the time has grown by this factor, since the first moments matter most.
_SPACING = 1.1

# Those of this process's last question. The next one takes over what still holds.
_latest: SteadyStates | None = None


class _Frames:
    """Sends the links' loads while a scheme settles."""

    def __init__(self, scenario: Scenario, reporter: Reporter) -> None:
        self._reporter = reporter
        self._up = scenario.links_up_at(scenario.duration_s)
        self._offered_bps = scenario.demands.rates_bps.sum()
        self._loads = np.full(len(self._up), -np.inf)
        self._next_s = 0.0

    def __call__(self, time_s: float, utilization: Floats, throughput_bps: float) -> None:
        # On a large network, seconds pass between two reports of progress.
        self._reporter.stop_if_cancelled()
        if time_s < self._next_s:
            return
        utilization = utilization.clip(0, 1)
        loads = loads_of(utilization, self._up)
        if np.abs(loads - self._loads).max() < _VISIBLE_CHANGE:
            return
        self._loads = loads.astype(np.float64)
        self._next_s = time_s * _SPACING
        is_limited = np.isfinite(self._offered_bps)
        summary = {
            "carried_share": throughput_bps / self._offered_bps if is_limited else None,
            "max_utilization": utilization.max(),
            "throughput_bps": throughput_bps,
        }
        time_s = round(time_s, 6)  # a sum of steps
        frame = {"time_s": time_s, "when": words.time(time_s), "loads": loads.tolist()}
        self._reporter.send({"type": "frame", "figures": _figures(summary)} | frame)


def answer(scenario: Scenario, reporter: Reporter) -> Message:
    """Return the figures of `hcte run`. A steady state is solved where that gives the same."""
    result = _states(scenario).result(reporter.progress, _Frames(scenario, reporter))
    links = result.links
    return {
        "loads": loads_of(links["utilization"], links["up"]).tolist(),
        "figures": _figures(dict(result.summary)),
        "is_settled": result.details.get("equilibrium_s", 0) is not None,
        "busiest": _busiest(result),
        "overloads": _overloads(result),
        "notes": [*_on_cut_offs(result), *result.notes],
    }


def _states(scenario: Scenario) -> SteadyStates:
    global _latest
    _latest = SteadyStates.of(scenario, _latest)
    return _latest


def _figures(summary: dict[str, Any]) -> dict[str, str]:
    return {
        "carried": words.percent(summary["carried_share"]),
        "utilization": words.percent(summary["max_utilization"]),
        "offered": words.percent(summary.get("max_offered_utilization")),
        "throughput": words.rate(summary["throughput_bps"]),
        "rtt": words.time(summary.get("rtt_s")),
    }


def _busiest(result: Result) -> int:
    offered = result.links["offered_utilization"]
    loads = offered if np.isfinite(offered).any() else result.links["utilization"]
    return int(np.nan_to_num(loads).argmax())


def _overloads(result: Result) -> list[tuple[int, str]]:
    """Return what the worst links are offered, since their colour says only that they are full."""
    offered = np.nan_to_num(result.links["offered_utilization"])
    worst = (-offered).argsort(kind="stable")[:_MOST_OVERLOADS].tolist()
    return [(link, f"{offered[link]:.0%}") for link in worst if offered[link] > 1.005]


def _on_cut_offs(result: Result) -> Iterator[str]:
    if count := int(result.demands["cut_off"].sum()):
        yield f"No path is left for {counted(count, 'demand')}."
    if Aftermath.of(result).stranded_bps:
        yield "Some traffic is stranded: it has a path, but the routers have no route for it."


def explain(
    scenario: Scenario, ends: tuple[str, str], is_link: bool, reporter: Reporter
) -> Message:
    """Return what `hcte paths` gives for the link or the pair between two routers."""

    def run(asked: Scenario) -> EndOfRun:
        return _states(asked).end_of_run(reporter.progress, lambda *_: reporter.stop_if_cancelled())

    if is_link:
        found = find_paths(scenario, None, None, ends, 1, run)
        demands = found.demands
        total = words.rate(demands["load_bps"].sum())
        rows = [
            [row["from"], row["to"], words.rate(row["load_bps"]), words.percent(row["share"])]
            for row in demands.select(np.arange(min(len(demands), _MOST_ROWS)))
        ]
        summary = f"{counted(len(demands), 'demand')}, {total} in all"
        return {"rows": rows, "summary": summary if rows else NO_TRAFFIC}
    paths = find_paths(scenario, *ends, None, _PATHS_FOR_ARROWS, run).paths
    rows = [
        [" > ".join(row["routers"]), words.percent(row["share"]), words.time(row["delay_s"])]
        for row in paths
    ]
    summary = counted(len(rows), "path") + " or more" * (len(rows) == _PATHS_FOR_ARROWS)
    return {
        "rows": rows[:_MOST_ROWS],
        "summary": summary if rows else NO_PATH,
        "arrows": _arrows(scenario.network, paths),
    }


def _arrows(network: Network, paths: Table) -> list[int]:
    """Return, as the map draws it, how each router on these paths splits the pair's traffic."""
    hops: Counter[tuple[str, str]] = Counter()
    leaving: Counter[str] = Counter()
    for row in paths:
        for hop in pairwise(row["routers"]):
            hops[hop] += row["share"]
            leaving[hop[0]] += row["share"]
    first, pair = neighbour_pairs(network)
    arrows = [0] * len(first)
    for hop, share in hops.items():
        arrows[pair[network.between(*hop)[0]]] = USED + round(100 * share / leaving[hop[0]])
    return arrows
