"""What the map shows at each position of its slider."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hcte.measuring.measurement import window_s
from hcte.measuring.recorder import SERIES_SPLITS
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.events import link_states
from hcte.model.result import Result
from hcte.model.scenario import Scenario
from hcte.model.table import Table
from hcte.report.map.arrows import Arrows, why_no_next_hops

# A link's load is its utilisation in thousandths, or one of these.
DOWN = 65535
UNKNOWN = 65534

# Bounds on a report's size and on the time to write it. Past them, it has fewer frames, and
# arrows for the busiest destinations only.
_MOST_LOADS = 1_000_000  # frames x links
_MOST_ARROWS = 30_000_000  # frames x links x destinations
_MOST_NEXT_HOPS = 1_300_000  # states of the network x links x destinations


@dataclass(frozen=True)
class Frames:
    """The last frame holds the closing means; those before it are samples at `times_s`."""

    name: str
    closing: str  # what the last frame is
    loads: NDArray[np.uint16]  # by frame and link
    times_s: list[float] = field(default_factory=list)
    # For each destination that can be picked: arrows by frame and pair of neighbours.
    arrows: dict[int, NDArray[np.uint8]] = field(default_factory=dict)
    with_traffic: list[int] = field(default_factory=list)
    # From this frame until the closing one, not every split was recorded.
    incomplete_from: int | None = None
    note: str = ""


def loads_of(utilization: Floats, up: Flags | bool = True) -> NDArray[np.uint16]:
    thousandths = np.nan_to_num(np.rint(utilization * 1000).clip(0, UNKNOWN - 1), nan=UNKNOWN)
    return np.where(up, thousandths, DOWN).astype(np.uint16)


def frames_of(result: Result, among: int = 1) -> Frames:
    """Return a run's frames, in a report that holds those of `among` runs."""
    scenario = result.scenario
    links = len(result.links)
    destinations, with_traffic = _destinations(result, among)
    most = min(_MOST_LOADS, _MOST_ARROWS // len(destinations)) // (max(links, 1) * among)
    times_s, utilization = _samples(result, max(most, 20))
    moments_s = [*times_s, result.simulated_s]
    ups = links_up(scenario, moments_s)
    finder = Arrows(result, destinations)
    splits = [_splits_at(result.series["splits"], time_s) for time_s in times_s]
    whole = [
        len(set(zip(s["router"], s["destination"], strict=True))) < SERIES_SPLITS for s in splits
    ]
    arrows = list(map(finder.at, moments_s, ups, [*splits, result.splits], [*whole, True]))
    return Frames(
        name=result.scheme,
        closing=closing_words(result),
        loads=loads_of(np.vstack([utilization, result.links["utilization"]]), ups),
        times_s=times_s,
        arrows=dict(zip(destinations.tolist(), np.stack(arrows, axis=1), strict=True)),
        with_traffic=with_traffic,
        incomplete_from=whole.index(False) if not all(whole) else None,
        note=why_no_next_hops(result.scheme) or _note(result, len(destinations)),
    )


def closing_words(result: Result) -> str:
    if not result.series:
        return "Steady state"
    return f"Mean of the last {window_s(result.simulated_s):.3g} s"


def _destinations(result: Result, among: int) -> tuple[Integers, list[int]]:
    """Return the busiest destinations that there is room for, and those of them with demands."""
    scenario = result.scenario
    count = len(scenario.network.routers)
    targets = scenario.demands.targets
    traffic = np.bincount(targets, np.nan_to_num(result.demands["throughput_bps"]) + 1, count)
    states = len({up.tobytes() for _, up in link_states(scenario.network, scenario.events)}) + 1
    most = _MOST_NEXT_HOPS // (max(len(result.links), 1) * among * (states if result.series else 1))
    chosen = np.argsort(-traffic, kind="stable")[: max(most, 5)]
    return chosen, chosen[traffic[chosen] > 0].tolist()


def _samples(result: Result, most: int) -> tuple[list[float], Floats]:
    links = len(result.links)
    if "links" not in result.series or not links:
        return [], np.empty((0, links))
    series = result.series["links"]
    times_s = series["time_s"][::links]
    kept = np.arange(len(times_s))[:: -max(1, -(-len(times_s) // most))][::-1]
    return times_s[kept].tolist(), series["utilization"].reshape(-1, links)[kept]


def links_up(scenario: Scenario, times_s: list[float] | Floats) -> Flags:
    """Return which links are up, by time and link.

    Like Scenario.links_up_at, without replaying the events each time.
    """
    states = link_states(scenario.network, scenario.events)
    ups = np.array([np.ones(len(scenario.network.links), np.bool_), *(up for _, up in states)])
    return ups[np.searchsorted([at_s for at_s, _ in states], times_s)]


def _splits_at(series: Table, time_s: float) -> Table:
    first, end = (np.searchsorted(series["time_s"], time_s, side) for side in ("left", "right"))
    return series.select(np.arange(first, end))


def _note(result: Result, destinations: int) -> str:
    if destinations < len(result.scenario.network.routers):
        return f"Arrows are kept for the {destinations} busiest destinations."
    return ""
