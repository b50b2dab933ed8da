"""The paths of a pair, or the demands on a link, once a scheme has settled."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from heapq import merge
from itertools import islice
from typing import Any

import numpy as np

from hcte.fluid.model import FluidModel
from hcte.fluid.paths import crossing_shares, paths_of
from hcte.formats.load import Loadable
from hcte.model.arrays import Floats
from hcte.model.assumptions import assumptions_of
from hcte.model.demands import Demand, Demands
from hcte.model.errors import InputError, placed
from hcte.model.events import Event
from hcte.model.result import Progress
from hcte.model.scenario import Scenario
from hcte.model.table import Table, plain
from hcte.routing.exits import Legs
from hcte.runs.run import configured
from hcte.runs.steady.states import EndOfRun, SteadyStates
from hcte.studies.outcomes import FORMAT

MOST_PATHS = 10_000
NO_TRAFFIC = "No traffic takes this link."
NO_PATH = "This pair has no path."
# A pair without traffic gets this much, so that every scheme gives it a route.
_PROBE_BPS = 1.0
# A smaller share than this is left over from rounding.
_TRACE = 1e-6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Paths:
    """The answer of `paths`. The table that was not asked for is empty."""

    scheme: str
    paths: Table  # routers, share and delay_s
    other_share: float  # of the pair's traffic, which takes none of these paths
    demands: Table  # from, to, load_bps, and the share of the pair's traffic that this is
    notes: tuple[str, ...]
    assumptions: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Paths of {self.scheme}: {len(self.paths)} paths, {len(self.demands)} demands>"

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints."""
        return {"format": FORMAT, **plain(vars(self))}


def paths(
    scenario: Loadable,
    scheme: str | None = None,
    *,
    source: str | None = None,
    target: str | None = None,
    link: tuple[str, str] | None = None,
    fail: Iterable[tuple[str, ...]] = (),
    most: int = 20,
    seed: int | None = None,
    duration: float | str | None = None,
    progress: Progress | None = None,
) -> Paths:
    """Find the paths of a pair, or the demands on a link, at the end of a run of the flow engine.

    Args:
        scenario: Its events happen as in any run.
        scheme: By default the scenario's.
        source: With `target`, the pair whose paths are wanted. It need not have a demand.
            Either may be an exit.
        target: Where the paths end.
        link: Two routers. The demands are those from the first to the second, on all circuits.
        fail: What is down throughout: the two routers of a link, or one router.
        most: How many paths to give. They are the largest.
        seed: Replaces the scenario's.
        duration: Replaces the scenario's, in seconds or as text such as "5min".
        progress: Called now and then with the work done, and the work in all.

    >>> import hcte
    >>> found = hcte.paths(hcte.load_scenario("abilene"), "sp", source="SV", target="KC")
    >>> found.paths[0]["routers"]
    ['SV', 'DV', 'KC']
    """
    scenario = configured(scenario, scheme=scheme, engine="flow", seed=seed, duration=duration)
    scenario = _with_failures(scenario, fail)
    return find_paths(
        scenario,
        source,
        target,
        link,
        most,
        lambda asked: SteadyStates.of(asked).end_of_run(progress),
    )


def find_paths(
    scenario: Scenario,
    source: str | None,
    target: str | None,
    link: tuple[str, str] | None,
    most: int,
    run: Callable[[Scenario], EndOfRun],
) -> Paths:
    """Answer as `paths` does. A caller that has run the scenario already can have `run` say so."""
    ends = _checked_ends(scenario, source, target, link)
    if not 1 <= most <= MOST_PATHS:
        raise InputError(f"the number of paths must be from 1 to {MOST_PATHS:,}, not {most}.")
    scenario = scenario if link else _with_traffic_between(scenario, *ends)
    result, traffic = run(scenario)
    rows = [] if link else list(islice(_paths_of_legs(scenario, traffic, *ends), most))
    demands = _demands_on(traffic, link, result.demands["throughput_bps"]) if link else []
    other_share = 0.0 if link else 1 - sum(row["share"] for row in rows)
    notes = list(result.notes)
    if not (rows or demands):
        notes.append(NO_TRAFFIC if link else NO_PATH)
    elif other_share > _TRACE:
        notes.append(f"{other_share:.2%} of the pair's traffic takes none of these paths.")
    return Paths(
        scheme=scenario.scheme,
        paths=_path_table(rows),
        other_share=other_share if other_share > _TRACE else 0.0,
        demands=Table.from_rows(demands, ("from", "to", "load_bps", "share")),
        notes=tuple(notes),
        assumptions=assumptions_of(scenario.network),
    )


def _checked_ends(
    scenario: Scenario, source: str | None, target: str | None, link: tuple[str, str] | None
) -> tuple[int, int]:
    network = scenario.network
    if (source, target) == (None, None) and link and len(link) == 2:
        ends = network.number(link[0]), network.number(link[1])
        if not network.between(*link):
            neighbours = ", ".join(
                sorted(set(network.names[network.heads[network.tails == ends[0]]]))
            )
            raise InputError(
                f"there is no link from {link[0]} to {link[1]}. {link[0]} has links to "
                f"{neighbours or 'nothing'}."
            )
        if not len(scenario.demands):
            raise InputError(f"{scenario.name}: there is no traffic. Add `demands`.")
        return ends
    if link or source is None or target is None or source == target:
        raise InputError("name either two routers, with --from and --to, or a link, with --link.")
    return network.end_number(source), network.end_number(target)


def _with_failures(scenario: Scenario, fail: Iterable[tuple[str, ...]]) -> Scenario:
    failures = [Event(0.0, False, tuple(ends)) for ends in fail]
    failed = [set(event.routers) for event in failures]
    own = [event for event in scenario.events if set(event.routers) not in failed]
    with placed("fail"):
        return replace(scenario, events=(*failures, *own))


def _with_traffic_between(scenario: Scenario, source: int, target: int) -> Scenario:
    demands = scenario.demands
    is_own = (demands.sources == source) & (demands.targets == target)
    if (is_own & demands.active_at(scenario.duration_s)).any():
        return scenario
    if demands.series:
        demands = demands.held_at(demands.rates_at(scenario.duration_s))
    network = scenario.network
    probe = Demand(network.ends[source], network.ends[target], _PROBE_BPS)
    return scenario.with_demands([*demands.rows(network), probe])


def _paths_of_legs(
    scenario: Scenario, traffic: FluidModel, source: int, target: int
) -> Iterator[dict[str, Any]]:
    """Yield the paths of a pair, the largest first, from and to wherever its exits put it."""
    # The scheme may have changed the metrics, and with them the nearest exit.
    network = replace(traffic.scenario.network, exits=scenario.network.exits)
    legs = Legs(network, Demands.between(np.array([source]), [target]))
    wait_s = scenario.parameters.routing.reconvergence_s
    shares = legs.shares(scenario.links_up_at(max(scenario.duration_s - wait_s, math.ulp(0))))
    each = [
        _paths_between(traffic, legs.sources[leg], legs.targets[leg], shares[leg])
        for leg in np.flatnonzero(shares)
    ]
    return merge(*each, key=lambda row: -round(row["share"], 9))


def _paths_between(
    traffic: FluidModel, source: int, target: int, part: float
) -> Iterator[dict[str, Any]]:
    names = traffic.scenario.network.names
    for routers, share, delay_s in paths_of(traffic, source, target):
        yield {"routers": names[routers].tolist(), "share": share * part, "delay_s": delay_s}


def _path_table(rows: list[dict[str, Any]]) -> Table:
    routers = np.fromiter((row["routers"] for row in rows), object)
    figures = {key: np.array([row[key] for row in rows], float) for key in ("share", "delay_s")}
    return Table({"routers": routers, **figures})


def _demands_on(
    traffic: FluidModel, link: tuple[str, str], throughput_bps: Floats
) -> list[dict[str, Any]]:
    """Return a row for each pair with traffic on the links between two routers, largest first."""
    network = traffic.scenario.network
    demands = traffic.scenario.demands
    shares = crossing_shares(traffic, network.between(*link))
    rows: dict[tuple[str, ...], dict[str, Any]] = {}
    for number in np.flatnonzero((shares > _TRACE) & (throughput_bps > 0)):
        source, target = network.names[[demands.sources[number], demands.targets[number]]]
        new = {"from": source, "to": target, "load_bps": 0.0, "share": shares[number]}
        rows.setdefault((source, target), new)["load_bps"] += throughput_bps[number] * new["share"]
    return sorted(rows.values(), key=lambda row: -row["load_bps"])
