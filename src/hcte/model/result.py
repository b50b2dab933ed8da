"""What every engine, solver and the lab returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from hcte.model.assumptions import assumptions_of
from hcte.model.scenario import Scenario
from hcte.model.table import Table, plain

FORMAT = 1
OVERALL = ("carried_share", "lost_bits", "peak_utilization", "congested_s", "stretch_mean")
INTERVALS = (
    *("start_s", "offered_bps", "carried_share"),
    *("max_utilization", "max_offered_utilization", "stretch_mean"),
)

# Called with the work done and the work in all, in any one unit.
Progress = Callable[[float, float], None]


class Displayed:
    """An outcome that a notebook shows as its report. The package's top level adds the method."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayed):
    """One run. docs/reference/results.md describes every key and column.

    Attributes:
        summary: The main figures, as means over the closing window.
        overall: The main figures of the whole run.
        intervals: A table with a row for each matrix, if the demands are a series of them.
        demands: A table with a row for each demand.
        links: A table with a row for each directed link.
        splits: A table of the shares at routers that do not use only their cheapest next hop.
        series: Tables over time, if the run was simulated.
        notes: Sentences on anything that limits the result.
        partial: Ctrl-C ended the run at `simulated_s`.

    >>> import hcte
    >>> result = hcte.run(hcte.load_scenario("abilene"), "sp", engine="flow")
    >>> round(result.summary["throughput_bps"] / 1e6), result.demands[1]["to"]
    (100, 'IN')
    """

    scenario: Scenario
    engine: str
    summary: Mapping[str, float | None]
    demands: Table
    links: Table
    splits: Table
    simulated_s: float
    counters: Mapping[str, int]
    timing: Mapping[str, float]
    series: Mapping[str, Table] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    partial: bool = False
    overall: Mapping[str, float | None] = field(default_factory=lambda: dict.fromkeys(OVERALL))
    intervals: Table = field(default_factory=lambda: Table.from_rows((), INTERVALS))

    @property
    def scheme(self) -> str:
        return self.scenario.scheme

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was assumed or ignored in reading the scenario."""
        return assumptions_of(self.scenario.network)

    def __repr__(self) -> str:
        return f"<Result of {self.scheme} on {self.scenario.name!r}, {self.engine} engine>"

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints."""
        shares: dict[tuple[str, str], dict[str, float]] = {}
        for row in self.splits:
            shares.setdefault((row["router"], row["destination"]), {})[row["via"]] = row["share"]
        return {
            "format": FORMAT,
            "scheme": self.scheme,
            "engine": self.engine,
            "seed": self.scenario.seed,
            "scale": self.scenario.scale,
            "duration_s": self.scenario.duration_s,
            "simulated_s": self.simulated_s,
            "partial": self.partial,
            "summary": plain(self.summary),
            "overall": plain(self.overall),
            "intervals": list(self.intervals),
            "demands": list(self.demands),
            "links": list(self.links),
            "splits": [
                {"router": router, "destination": destination, "shares": split}
                for (router, destination), split in shares.items()
            ],
            "counters": plain(self.counters),
            "timing": plain(self.timing),
            "details": plain(self.details),
            "notes": list(self.notes),
            "assumptions": plain(self.assumptions),
        }


def finished(result: Result) -> Result:
    """Return a result that is whole, or raise KeyboardInterrupt.

    An engine answers Ctrl-C with a partial result, which must not pass for a whole one.
    """
    if result.partial:
        raise KeyboardInterrupt
    return result


def part_of(progress: Progress | None, position: int, count: int) -> Progress:
    """Return the callback for one of several equal parts of some work."""
    if progress is None:
        return lambda done, total: None
    return lambda done, total: progress(position + done / (total or 1), count)
