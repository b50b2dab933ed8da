"""The report of a study of trials, such as the arena."""

from typing import Any

from hcte.control.scheme import Role
from hcte.model.wording import joined
from hcte.report import words
from hcte.report.charts import Bar, Mark, bar_chart
from hcte.report.page import Chart, Page, listing
from hcte.report.pages.comparison import role_of
from hcte.report.pages.families import under_headings
from hcte.report.pages.study import study_facts, study_notes
from hcte.report.style import scheme_color
from hcte.studies.outcomes import StudyResult

_TIME = words.Quantity("Completion time", words.times, (("ratio to the optimum", 1.0),))
_LOST = words.UTILIZATION.called("Traffic lost")
_STRETCH = words.Quantity("Delay", words.times, (("ratio to the shortest paths", 1.0),))
# Schemes within this of the best share its place.
_TIE = 0.001

Rows = list[dict[str, Any]]


def trials_page(study: StudyResult) -> Page:
    trials = {name: list(map(_with_loss, rows)) for name, rows in study.by_trial().items()}
    return Page(
        kind="Study",
        title=study.name or "A study",
        facts=study_facts(study),  # without a duration, since trials differ in theirs
        answer=" ".join(_answer(name, rows) for name, rows in trials.items()),
        figures=[],
        notes=study_notes(study),
        charts=[c for n, trial in enumerate(trials.items(), 1) for c in _charts(n, *trial)],
        listings=[table for name, rows in trials.items() for table in _listing(name, rows)],
    )


def _with_loss(row: dict[str, Any]) -> dict[str, Any]:
    if (carried := row["carried_after_change"]) is None:
        return row | {"lost": None}
    return row | {
        "lost": 1 - carried,
        "relative_completion_time": None,
        "relative_completion_time_high": None,
        "relative_throughput": None,
    }


def _headline(rows: Rows) -> tuple[str, words.Quantity]:
    return ("relative_completion_time", _TIME) if rows[0]["lost"] is None else ("lost", _LOST)


def _lacking(row: dict[str, Any], rows: Rows) -> str:
    """Return a remark if a scheme lacks some of the runs.

    A mean over fewer networks does not compare.
    """
    most = max(other["runs"] for other in rows)
    return f"(only {row['runs']} of {most} runs)" if row["runs"] < most else ""


def _answer(name: str, rows: Rows) -> str:
    column, quantity = _headline(rows)
    real = [row for row in rows if not role_of(row["scheme"]).is_ideal and row[column] is not None]
    real = [row for row in real if not _lacking(row, rows)]
    if not real:
        return ""
    best = min(row[column] for row in real)
    leaders = joined([row["scheme"] for row in real if row[column] <= best + _TIE])
    return f"Best in {name}: {leaders} ({quantity.name.lower()} {quantity.show(best)})."


def _charts(number: int, name: str, rows: Rows) -> list[Chart]:
    optimum = next((row for row in rows if role_of(row["scheme"]) == Role.REFERENCE), {})
    charts = []
    for file, (column, quantity) in (
        ("figure", _headline(rows)),
        ("delay", ("overall_stretch_mean", _STRETCH)),
    ):
        bars = [
            Bar(row["scheme"], scheme_color(row["scheme"]), row[column], _lacking(row, rows))
            for row in rows
        ]
        level = Mark(optimum[column], "optimum") if (optimum.get(column) or 0) > _TIE else None
        spec = bar_chart(under_headings(bars), quantity, level)
        title = f"{name.capitalize()}: {quantity.name.lower()}"
        charts.append(Chart(f"trial-{number}-{file}", title, "The mean. Less is better.", spec))
    return charts


def _listing(name: str, rows: Rows) -> list[Any]:
    columns: dict[str, Any] = {
        "Scheme": "scheme",
        "Time over the optimum": ("relative_completion_time", words.times),
        "In the worst seed": ("relative_completion_time_high", words.times),
        "Of its throughput": ("relative_throughput", words.percent),
        "Carried": ("carried_after_change", lambda share: f"{share:.2%}"),
        "Carried in the worst seed": ("carried_after_change_low", lambda share: f"{share:.2%}"),
        "Busiest link": ("worst_utilization", words.percent),
        "Stretch": ("overall_stretch_mean", words.times),
        "Settles in": ("settling_s", lambda s: "mostly never" if s is None else f"{s:.0f} s"),
        "Swing": ("swing", words.percent),
        "Control traffic a link": ("control_bps_a_link", words.rate),
        "Looped packets": ("looped_packets", words.whole),
        "Runs": ("runs", words.whole),
    }
    return listing(f"{name.capitalize()}: all figures", rows, columns)
