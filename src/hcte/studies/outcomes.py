"""What `compare`, `study` and `failures` return.

docs/reference/studies.md describes them for users.
"""

# ruff: noqa: RUF009 (`table_field` only wraps `field`)

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from hcte.measuring.measurement import CONNECTION_FIGURES
from hcte.model.errors import InputError
from hcte.model.result import INTERVALS, OVERALL, Displayed, Result
from hcte.model.table import Table, plain
from hcte.model.wording import joined
from hcte.studies.dynamics import DYNAMICS, dynamics_of

FORMAT = 1

# Each key of a Result's summary that is compared, and its column of ratios to the scheme `opt`.
RELATIVE = {
    "completion_time_s": "relative_completion_time",
    "throughput_bps": "relative_throughput",
    "rtt_s": "relative_rtt",
    "max_utilization": "relative_max_utilization",
    "carried_share": "relative_carried_share",
    "stretch_mean": "relative_stretch_mean",
    "stretch_p99": "relative_stretch_p99",
}
FIGURES = (*RELATIVE, "goodput_bps", "max_offered_utilization")
# Each key of a Result's `overall`, and its column.
WHOLE_RUN = {key: f"overall_{key}" if key in FIGURES else key for key in OVERALL}

TRIAL_FIGURES = (
    *("relative_completion_time", "relative_throughput", "overall_stretch_mean"),
    *(*DYNAMICS, "looped_packets"),
)

# The least and the greatest, over the seeds, of a trial's mean over the networks.
HEADLINES = ("relative_completion_time", "carried_after_change")
TRIAL_SPREADS = tuple(f"{figure}_{end}" for figure in HEADLINES for end in ("low", "high"))

# Fractions of the optimum's figure. In each triple, the first is the sum of the other two.
SHORTFALL = (
    "completion_time_excess",
    "completion_time_from_next_hops",
    "completion_time_from_control",
    "throughput_shortfall",
    "throughput_from_next_hops",
    "throughput_from_control",
)

ROUTER_COLUMNS = ("name", "latitude", "longitude", "x", "y")

# Keys and columns that an earlier release did not save.
_KEYS_ADDED_LATER: dict[str, Any] = {
    **dict.fromkeys(("matrices_left_out", "intact_limit", "fallback_limit", "surge", "currency")),
    **{key: [] for key in ("assumptions", "intervals", "availability", "routers", "trials")},
    **{key: [] for key in ("stranded", "down", "delays", "checks", "rollout")},
}
_ADDED_LATER: tuple[str, ...] = ("looped_packets", "uncarried_share", "repair_uncarried_share")
_ADDED_LATER += (*WHOLE_RUN.values(), *CONNECTION_FIGURES, *DYNAMICS)
_ADDED_LATER += (*TRIAL_SPREADS, "settled_runs", "matrix", "matrix_s", "stranded_bps")
_ADDED_LATER += ("agent_reaction_failure", "agent_reaction_s", "agent_lost_bits")
_ADDED_LATER += ("fallback_utilization", "fallback_worst_utilization", "modules", "build_cost")
_ADDED_LATER += ("delayed_pair", "pair_added_delay_s")
# The columns of text that a row may lack.
_TEXT = (
    *("engine", "error", "forbidden", "failure", "reaction_failure", "agent_reaction_failure"),
    *("busiest_link", "repair_busiest_link", "repair_cause", "matrix", "delayed_pair"),
)


def figures_of(result: Result) -> dict[str, Any]:
    """Return what a comparison or a study keeps of a run, by column."""
    return {
        "engine": result.engine,
        **{key: result.summary.get(key) for key in (*FIGURES, *CONNECTION_FIGURES)},
        **{column: result.overall[key] for key, column in WHOLE_RUN.items()},
        "looped_packets": result.counters["looped_packets"],
        **dynamics_of(result),
    }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome(Displayed):
    """The tables that several runs give.

    A missing figure is NaN in a column and null in JSON. Missing text is empty.
    """

    kind: ClassVar[str]

    name: str
    notes: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()  # of the readers of its networks
    partial: bool = False  # Ctrl-C ended it; the tables hold only finished runs

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.name!r}>"

    def tables(self) -> dict[str, Table]:
        """Return every table, by the name of its field."""
        return {key: value for key, value in vars(self).items() if isinstance(value, Table)}

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints. A table is a list of rows."""
        stored = {f.name: plain(getattr(self, f.name)) for f in fields(self) if f.compare}
        return {"format": FORMAT, "kind": self.kind, **stored}

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Make an outcome from what `to_dict` gave."""
        if document.get("kind") != cls.kind or not isinstance(document.get("format"), int):
            raise InputError(f"this is not a saved {cls.kind}.")
        if document["format"] > FORMAT:
            raise InputError(f"format {document['format']} is from a newer hcte. Upgrade hcte.")
        document = _KEYS_ADDED_LATER | dict(document)
        values: dict[str, Any] = {}
        for item in (item for item in fields(cls) if item.compare):
            if item.name not in document:
                raise InputError(f"the key {item.name!r} is missing. Run the {cls.kind} again.")
            value: Any = document[item.name]
            if item.type is Table:
                added = [key for key in cls.columns(item.name) if key in _ADDED_LATER]
                rows = [
                    row | {key: row.get(key, "" if key in _TEXT else None) for key in added}
                    for row in value
                ]
                value = Table.from_rows(rows, () if rows else cls.columns(item.name))
            values[item.name] = tuple(value) if isinstance(value, list) else value
        return cls(**values)

    @classmethod
    def columns(cls, table: str) -> tuple[str, ...]:
        """Return the columns that a table has even when it is empty."""
        return next(item.metadata["columns"] for item in fields(cls) if item.name == table)

    @classmethod
    def table(cls, name: str, rows: Iterable[Mapping[str, Any]]) -> Table:
        """Return the table of this name, with all its columns whichever of them the rows have."""
        columns = cls.columns(name)
        blank = {column: "" for column in columns if column in _TEXT}
        return Table.from_rows((blank | dict(row) for row in rows), columns)


def failures_in_words(kinds: str) -> str:
    others = {"pairs": "pairs of links", "random": "random links", "members": "members of bundles"}
    listed = kinds.split(",")
    parts = [kind for kind in listed if kind not in others]
    parts[:1] = [f"single {kind}" for kind in parts[:1]]
    return joined(parts + [others[kind] for kind in listed if kind in others])


def _has_figures(table: Table, column: str) -> bool:
    return any(value is not None for value in plain(table[column]))


def table_field(*columns: str) -> Any:
    return field(metadata={"columns": columns})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Outcome):
    """Several schemes on one scenario."""

    kind = "comparison"

    engine: str  # of the simulated schemes
    seed: int
    scale: float
    duration_s: float
    # One row a scheme. `error` says why it has no figures.
    schemes: Table = table_field(
        *("scheme", "engine", *FIGURES, *RELATIVE.values()),
        *(*WHOLE_RUN.values(), *CONNECTION_FIGURES, *DYNAMICS, "looped_packets", "error"),
    )
    # For a series of matrices: one row a scheme and matrix.
    intervals: Table = table_field("scheme", *INTERVALS)
    # One row for each hop-by-hop scheme that falls short of `opt`, with a sentence on why.
    shortfalls: Table = table_field("scheme", *SHORTFALL, "explanation")
    # The next hops that `opt` loads and those schemes may not use, heaviest first.
    forbidden: Table = table_field("scheme", "router", "destination", "via", "load_bps")
    # Each scheme's whole result. It is not part of `to_dict`.
    results: Mapping[str, Result] = field(default_factory=dict, compare=False)

    @property
    def rate_limited(self) -> bool:
        """Whether every demand has a rate, so that completion times tell of rates and not of
        schemes.
        """
        return _has_figures(self.schemes, "carried_share")

    def intervals_by_scheme(self) -> dict[str, Table]:
        names = self.intervals["scheme"]
        return {name: self.intervals.select(names == name) for name in dict.fromkeys(names)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StudyResult(Outcome):
    """Many runs. A case is one network with one set of pairs and one seed."""

    kind = "study"

    seed: int
    duration_s: float
    # One row a run. `case` is the number of a draw, or the name of an extra case; extra cases
    # have `sampled` false and stay out of the statistics. `parameters` is the point of the grid
    # as text, such as "control.step=0.2%"; each of the grid's keys has a column too.
    runs: Table = table_field(
        *("network", "case", "sampled", "pairs", "seed", "parameters", "scheme", "engine", "scale"),
        *FIGURES,
        *RELATIVE.values(),
        *(*WHOLE_RUN.values(), *CONNECTION_FIGURES, *DYNAMICS),
        *SHORTFALL,
        *("looped_packets", "forbidden", "error"),
    )
    # One row a network, point of the grid, scheme and `figure` (a column of `runs`).
    # `median_low` to `median_high` is the median's 95% bootstrap interval.
    statistics: Table = table_field(
        *("network", "parameters", "scheme", "figure", "runs", "median"),
        *("median_low", "median_high", "min", "q1", "q3", "max", "mean"),
    )
    # The extra cases and the runs furthest from the optimum, with a sentence on why.
    outliers: Table = table_field(
        *("network", "case", "sampled", "pairs", "seed", "parameters", "scheme"),
        *("relative_completion_time", "relative_throughput", "explanation"),
    )
    # Of a study of trials: one row a trial, point of the grid and scheme, with means of its runs.
    trials: Table = table_field(
        "trial", "parameters", "scheme", "runs", *TRIAL_FIGURES, *TRIAL_SPREADS, "settled_runs"
    )
    # `wall_s`, and how many runs were `computed` and `resumed`. It varies from run to run.
    timing: Mapping[str, float] = field(default_factory=dict)

    def by_trial(self) -> dict[str, list[dict[str, Any]]]:
        """Return the rows of `trials`, under the name of each trial and point of the grid."""
        groups: dict[str, list[dict[str, Any]]] = {}
        for row in self.trials:
            groups.setdefault(
                ", ".join(filter(None, (row["trial"], row["parameters"]))), []
            ).append(row)
        return groups

    @property
    def rate_limited(self) -> bool:
        """Whether every demand of every run has a rate."""
        finished = [run["carried_share"] for run in self.runs if not run["error"]]
        return bool(finished) and None not in finished


# The state of a network. `uncarried_share` is of all demand, and missing if some is unlimited.
# `lost_bps` is throughput less than the same scheme's in the intact network, `cut_off_bps`
# the part of it that has no path, and `added_delay_s` the rise in one-way delay, averaged over
# the traffic that still arrives. `utilization` is the busiest link's: as offered (so it can
# exceed 1) where every demand has a rate, and otherwise as carried.
DAMAGE = (
    *("uncarried_share", "lost_bps", "lost_share", "cut_off_bps"),
    *("utilization", "busiest_link", "added_delay_s"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Outcome):
    """The failures of one kind, or of several.

    Columns that start with `repair_` are for the moment after local repair, and are missing for
    schemes without it. The others are for the new equilibrium.
    """

    kind = "sweep"

    failed: str  # the kinds, with commas between, such as "links,routers"
    # One row a scheme, with nothing failed.
    intact: Table = table_field(
        *("scheme", "throughput_bps", "carried_share", "uncarried_share"),
        *("utilization", "busiest_link", "delay_s", "stranded_bps", "matrix", "matrix_s"),
    )
    # One row a scheme and failure, worst first within each scheme; `rank` counts from 1.
    failures: Table = table_field(
        *("scheme", "rank", "failure", *DAMAGE, *(f"repair_{key}" for key in DAMAGE)),
        *("stranded_bps", "delayed_pair", "pair_added_delay_s", "matrix", "matrix_s", "error"),
    )
    # One row a scheme and directed link, most loaded first: its worst case, and the failure that
    # is the `cause` (empty if none is worse than the intact network).
    links: Table = table_field(
        *("scheme", "from", "to", "circuit", "capacity_bps", "intact_utilization"),
        *("worst_utilization", "cause", "repair_worst_utilization", "repair_cause"),
    )

    # One row a scheme, if failures are random. `_low` and `_high` end a 95% interval.
    availability: Table = table_field(
        *("scheme", "samples", "availability", "availability_low", "availability_high"),
        *("carried_share", "carried_share_low", "carried_share_high"),
    )
    # For the map.
    routers: Table = table_field(*ROUTER_COLUMNS)

    @property
    def subject(self) -> str:
        """What fails, in words."""
        return failures_in_words(self.failed)

    @property
    def strands(self) -> bool:
        """Whether some scheme has no route for traffic that has a path."""
        return bool(
            (self.failures["stranded_bps"] > 0).any() or (self.intact["stranded_bps"] > 0).any()
        )

    def most_delayed(self) -> list[dict[str, Any]]:
        """Return, for each scheme, the failure in which some pair gains the most delay."""
        rows = [row for row in self.failures if row["delayed_pair"]]
        rows.sort(key=lambda row: row["pair_added_delay_s"])
        by_scheme = {row["scheme"]: row for row in rows}
        return [by_scheme[scheme] for scheme in self.intact["scheme"] if scheme in by_scheme]

    @property
    def loss_column(self) -> str:
        """The loss by which schemes can be compared, if there is one. Each has its own intact."""
        return "uncarried_share" if _has_figures(self.intact, "uncarried_share") else "lost_share"

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        sweep = super().from_dict(document)
        if _has_figures(sweep.intact, "uncarried_share"):
            return sweep
        # The first release saved only what it follows from.
        carried = dict(zip(sweep.intact["scheme"], sweep.intact["carried_share"], strict=True))
        intact = np.array([carried.get(scheme, np.nan) for scheme in sweep.failures["scheme"]])
        sweep.intact.columns["uncarried_share"] = 1 - sweep.intact["carried_share"]
        for stage in ("", "repair_"):
            uncarried = 1 - intact * (1 - sweep.failures[f"{stage}lost_share"])
            sweep.failures.columns[f"{stage}uncarried_share"] = np.maximum(uncarried, 0)
        return sweep
