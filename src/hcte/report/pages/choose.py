"""The page for an outcome of any kind."""

from dataclasses import replace

from hcte.model.result import Result
from hcte.report.page import Page
from hcte.report.pages.comparison import comparison_page
from hcte.report.pages.plan import plan_page
from hcte.report.pages.run import run_page
from hcte.report.pages.study import study_page
from hcte.report.pages.sweep import sweep_page
from hcte.report.pages.trials import trials_page
from hcte.studies.outcomes import Comparison, Outcome, StudyResult, Sweep
from hcte.studies.planning.outcome import Plan


def page_of(outcome: Result | Outcome) -> Page:
    return replace(_page_of_kind(outcome), assumptions=outcome.assumptions)


def _page_of_kind(outcome: object) -> Page:
    match outcome:
        case Result():
            return run_page(outcome)
        case Comparison():
            return comparison_page(outcome)
        case StudyResult():
            return trials_page(outcome) if len(outcome.trials) else study_page(outcome)
        case Plan():
            return plan_page(outcome)
        case Sweep():
            return sweep_page(outcome)
    raise TypeError(f"there is no report for a {type(outcome).__name__}")
