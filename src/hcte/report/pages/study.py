"""The report of a study: box plots over its runs."""

from typing import Any

import numpy as np

from hcte.control.scheme import Role
from hcte.model.arrays import Floats
from hcte.report import words
from hcte.report.charts import Box, Mark, box_chart
from hcte.report.page import Chart, Figure, Listing, Page, listing
from hcte.report.pages.comparison import MEASURES, RATE_LIMITED_MEASURES, Measure, notes_of, role_of
from hcte.report.pages.run import scale_facts
from hcte.report.style import scheme_color
from hcte.studies.outcomes import RELATIVE, StudyResult

_MOST_BOXES = 60
_RATIO = (("ratio to the optimum", 1.0),)

Runs = list[dict[str, Any]]


def study_page(study: StudyResult) -> Page:
    runs = [run for run in study.runs if not run["error"]]
    groups = _grouped(runs)
    by_scheme = dict[str, Runs]()
    for run in runs:
        by_scheme.setdefault(run["scheme"], []).append(run)
    notes = study_notes(study)
    if len(groups) > _MOST_BOXES:
        notes.append(f"The plots show the first {_MOST_BOXES} of {len(groups)} groups of runs.")
    pooled = " over all networks and parameters" if len(groups) > len(by_scheme) else ""
    answer = _answer
    figure = _figure
    measures = {key: MEASURES[key] for key in ("completion_time_s", "throughput_bps", "rtt_s")}
    if study.rate_limited:
        answer = _carried_answer
        figure = _carried_figure
        measures = RATE_LIMITED_MEASURES
    return Page(
        kind="Study",
        title=study.name or "A study",
        facts=study_facts(study, f"{words.time(study.duration_s)} each"),
        answer=answer(by_scheme, f"In the median{pooled}") or ("" if runs else "No run finished."),
        figures=[figure(scheme, own) for scheme, own in by_scheme.items()],
        notes=notes,
        charts=_charts(dict(list(groups.items())[:_MOST_BOXES]), measures),
        listings=_listings(study),
    )


def study_notes(study: StudyResult) -> list[str]:
    notes = notes_of(study)
    if failed := sum(bool(run["error"]) for run in study.runs):
        notes.append(f"Failed, and left out of the figures: {words.count(failed, 'run')}.")
    return notes


def study_facts(study: StudyResult, *about_runs: str) -> list[str]:
    networks = list(dict.fromkeys(study.runs["network"]))
    scales = sorted({run["scale"] for run in study.runs if run["scale"] and not run["error"]})
    return [
        ", ".join(networks) if 0 < len(networks) < 5 else words.count(len(networks), "network"),
        words.count(len(study.runs), "run"),
        *about_runs,
        f"seed {study.seed}",
        *(fact for scale in scales[:3] for fact in scale_facts(scale)),
    ]


def _grouped(runs: Runs) -> dict[tuple[str, ...], Runs]:
    """Return each box's runs, by whichever of network, parameters and scheme differ."""
    varying = [key for key in ("network", "parameters") if len({run[key] for run in runs}) > 1]
    groups: dict[tuple[str, ...], Runs] = {}
    for run in runs:
        groups.setdefault(tuple(run[key] for key in (*varying, "scheme")), []).append(run)
    return groups


def _values(runs: Runs, column: str, *, sampled: bool = True) -> Floats:
    chosen = (run[column] for run in runs if bool(run["sampled"]) == sampled)
    return np.array([value for value in chosen if value is not None], dtype=np.float64)


def _median(runs: Runs, column: str) -> float | None:
    values = _values(runs, column)
    return float(np.median(values)) if len(values) else None


def _carried_answer(by_scheme: dict[str, Runs], opening: str) -> str:
    shares = (
        f"{scheme} {words.percent(_median(runs, 'carried_share'))}"
        for scheme, runs in by_scheme.items()
    )
    return f"{opening}, the share of demand carried is: {', '.join(shares)}."


def _carried_figure(scheme: str, runs: Runs) -> Figure:
    busiest = words.percent(_median(runs, "max_offered_utilization"))
    remark = f"carried; busiest link {busiest}, RTT {words.time(_median(runs, 'rtt_s'))}"
    carried = words.percent(_median(runs, "carried_share"))
    return Figure(scheme, carried, remark, scheme_color(scheme))


def _answer(by_scheme: dict[str, Runs], opening: str) -> str:
    for column, show, suffix in (
        ("relative_completion_time", words.times, " as long as the optimum"),
        ("completion_time_s", words.time, ""),
    ):
        medians = (
            (_median(runs, column), s) for s, runs in by_scheme.items() if not role_of(s).is_ideal
        )
        if ranked := sorted((median, scheme) for median, scheme in medians if median):
            least, best = ranked[0]
            most, worst = ranked[-1]
            told = f"{opening}, a transfer takes {show(least)}{suffix} with {best}"
            return told + (f", and {show(most)} with {worst}." if len(ranked) > 1 else ".")
    return ""


def _figure(scheme: str, runs: Runs) -> Figure:
    ratio = _median(runs, "relative_completion_time")
    if ratio is None or role_of(scheme) == Role.REFERENCE:
        value = words.time(_median(runs, "completion_time_s"))
        remark = f"completion time, at {words.rate(_median(runs, 'throughput_bps'))}"
    else:
        value = words.times(ratio)
        share = words.percent(_median(runs, "relative_throughput"))
        remark = f"the optimum's time; {share} of its rate"
    return Figure(scheme, value, remark, scheme_color(scheme))


def _charts(groups: dict[tuple[str, ...], Runs], measures: dict[str, Measure]) -> list[Chart]:
    def boxes(column: str) -> list[Box]:
        return [
            Box(", ".join(key), scheme_color(key[-1]), values, _values(runs, column, sampled=False))
            for key, runs in groups.items()
            if len(values := _values(runs, column))
        ]

    charts = []
    for column, (name, quantity, caption) in measures.items():
        if column in RELATIVE and (relative := boxes(RELATIVE[column])):
            ratio = words.Quantity(quantity.name, words.times, _RATIO)
            spec = box_chart(relative, ratio, Mark(1, "optimum"))
            title = f"{quantity.name}, relative to the optimum"
            charts.append(Chart(f"relative-{name}", title, caption, spec))
        if absolute := boxes(column):
            charts.append(Chart(name, quantity.name, caption, box_chart(absolute, quantity)))
    if charts:
        key = " Circles are outliers; diamonds, extra cases."
        charts[0] = charts[0]._replace(caption=charts[0].caption + key)
    return charts


def _listings(study: StudyResult) -> list[Listing]:
    shows = {column: quantity.show for column, (_, quantity, _) in MEASURES.items()}
    shows |= {"relative_completion_time": words.times, "relative_throughput": words.percent}
    if study.rate_limited:
        shows |= {"carried_share": words.percent, "max_utilization": words.percent}
        del shows["completion_time_s"], shows["relative_completion_time"]
    medians: dict[tuple[str, ...], dict[str, Any]] = {}
    for row in study.statistics:
        if (show := shows.get(row["figure"])) and row["median"] is not None:
            line = medians.setdefault((row["network"], row["parameters"], row["scheme"]), row)
            line[row["figure"]] = show(row["median"])
            if row["figure"].startswith("relative"):
                line[row["figure"]] += f" ({show(row['median_low'])} to {show(row['median_high'])})"
    case = {"Network": "network", "Parameters": "parameters", "Scheme": "scheme"}
    statistics = listing(
        "Medians, with 95% bootstrap intervals",
        medians.values(),
        case
        | {
            "Runs": ("runs", words.whole),
            "Demand carried": ("carried_share", _text),
            "Busiest link": ("max_utilization", _text),
            "Completion time": ("completion_time_s", _text),
            "Relative to the optimum": ("relative_completion_time", _text),
            "Throughput": ("throughput_bps", _text),
            "Of the optimum": ("relative_throughput", _text),
            "RTT": ("rtt_s", _text),
        },
        most=_MOST_BOXES,
        file="study-statistics.csv",
    )
    outliers = listing(
        "Furthest from the optimum",
        sorted(study.outliers, key=lambda row: role_of(row["scheme"]) != Role.FEATURED),
        case
        | {
            "Pairs": "pairs",
            "Completion time": ("relative_completion_time", words.times),
            "Throughput": ("relative_throughput", words.percent),
            "Reason": "explanation",
        },
        file="study-outliers.csv",
    )
    failed = listing(
        "Runs that failed",
        (run for run in study.runs if run["error"]),
        case | {"Pairs": "pairs", "Error": "error"},
        file="study-runs.csv",
    )
    return [*statistics, *outliers, *failed]


def _text(value: str | None) -> str:
    return value or words.number(None)
