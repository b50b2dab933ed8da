"""An outcome as the files of a folder, and back. docs/reference/results.md describes them."""

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hcte.formats.load import load_scenario
from hcte.formats.scenario.writer import scenario_text
from hcte.formats.text.output import csv_text, read_csv_table
from hcte.model import result as run_format
from hcte.model.errors import InputError, placed
from hcte.model.result import INTERVALS, OVERALL, Result
from hcte.model.table import Table
from hcte.report.folder import (
    CONTENTS,
    FORMAT,
    REPORT,
    RESULT,
    SCENARIO,
    damaged,
    is_inside,
    read_document,
)
from hcte.studies import outcomes
from hcte.studies.outcomes import Comparison, Outcome, StudyResult, Sweep
from hcte.studies.planning.outcome import Plan

_KINDS = {kind.kind: kind for kind in (Comparison, StudyResult, Sweep, Plan)}
_RUN_TABLES = ("demands", "links", "splits")


def files_of(outcome: Result | Outcome) -> dict[str, str]:
    """Return each file's text by its path in the folder, with result.json last."""
    files: dict[str, str] = {}
    contents: dict[str, Any] = {"format": FORMAT}
    if isinstance(outcome, Result):
        files[SCENARIO] = scenario_text(outcome.scenario)
        contents |= {"name": outcome.scenario.name, "series": list(outcome.series)}
        tables = {f"run-{name}.csv": getattr(outcome, name) for name in _RUN_TABLES}
        tables |= {"run-intervals.csv": outcome.intervals} if len(outcome.intervals) else {}
        tables |= {f"series-{name}.csv": table for name, table in outcome.series.items()}
    else:
        tables = {f"{outcome.kind}-{name}.csv": table for name, table in outcome.tables().items()}
    files |= {name: csv_text(table) for name, table in tables.items()}
    contents["tables"] = {name: _shape(table) for name, table in tables.items()}
    if isinstance(outcome, Comparison):
        contents["runs"] = _file_names("scheme-", outcome.results)
        for scheme, inner in contents["runs"].items():
            files |= {f"{inner}/{n}": t for n, t in files_of(outcome.results[scheme]).items()}
    if isinstance(outcome, Plan):
        names = _file_names("upgraded-", outcome.scenarios)
        contents["scenarios"] = {scheme: f"{name}.yaml" for scheme, name in names.items()}
        for scheme, name in contents["scenarios"].items():
            files[name] = scenario_text(outcome.scenarios[scheme], all_parameters=False)
    contents["files"] = [*files, CONTENTS, RESULT, REPORT]
    files[CONTENTS] = json.dumps(contents, indent=1) + "\n"
    files[RESULT] = json.dumps(outcome.to_dict(), allow_nan=False) + "\n"
    return files


def _shape(table: Table) -> dict[str, Any]:
    return {"rows": len(table), "columns": list(table.columns)}


def _file_names(prefix: str, schemes: Iterable[str]) -> dict[str, str]:
    """Return a name for each scheme's file or folder, whatever a user has called the scheme."""
    names: dict[str, str] = {}
    for scheme in schemes:
        name = prefix + re.sub(r"[^a-z0-9_-]", "_", scheme.casefold())[:60]
        while name in names.values():
            name += "_"
        names[scheme] = name
    return names


def read_outcome(folder: Path) -> Result | Outcome:
    """Read an outcome from the files that `files_of` made."""
    path = folder / RESULT
    document = read_document(path, max(run_format.FORMAT, outcomes.FORMAT))
    try:
        if "kind" not in document:
            return _read_run(folder, document)
        return _read_runs_of(_summary_of(path, document), folder)
    except InputError:
        raise
    except KeyError as error:
        raise damaged(path, f"{error} is missing from it or from {CONTENTS}") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise damaged(path, f"a value has the wrong type ({error})") from None


def _summary_of(path: Path, document: dict[str, Any]) -> Outcome:
    if document["kind"] not in _KINDS:
        raise InputError(f"{path}: this hcte knows no {document['kind']!r:.40}. Upgrade hcte.")
    with placed(path):
        outcome = _KINDS[document["kind"]].from_dict(document)
    for name, table in outcome.tables().items():
        if missing := [key for key in outcome.columns(name) if key not in table.columns]:
            raise damaged(path, f"its table {name!r} has no {missing[0]!r}")
    return outcome


def _read_runs_of(outcome: Outcome, folder: Path) -> Outcome:
    # What `--json` printed is whole but for these, so it can be drawn on its own.
    if not isinstance(outcome, Comparison | Plan) or not (folder / CONTENTS).exists():
        return outcome
    contents = read_document(folder / CONTENTS, FORMAT)
    parts = contents["scenarios" if isinstance(outcome, Plan) else "runs"]
    for inner in parts.values():
        if not is_inside(inner):
            raise damaged(folder / CONTENTS, f"{inner!r:.60} is outside the folder")
    if isinstance(outcome, Plan):
        return replace(outcome, scenarios={s: load_scenario(folder / n) for s, n in parts.items()})
    results = {}
    for scheme, inner in parts.items():
        document = read_document(folder / inner / RESULT, run_format.FORMAT)
        results[scheme] = _read_run(folder / inner, document)
    return replace(outcome, results=results)


def _read_run(folder: Path, document: dict[str, Any]) -> Result:
    contents = read_document(folder / CONTENTS, FORMAT)

    def table(name: str) -> Table:
        return _read_table(folder, name, contents["tables"][name])

    if not (folder / SCENARIO).is_file():
        raise damaged(folder / SCENARIO, "it is missing")
    scenario = load_scenario(folder / SCENARIO)
    assumptions = tuple(map(str, document.get("assumptions", ())))
    network = replace(scenario.network, assumptions=assumptions)
    scenario = replace(scenario, network=network, name=str(contents["name"]))
    result = Result(
        scenario=scenario,
        engine=str(document["engine"]),
        summary=_figures(document["summary"]),
        overall=_figures(document.get("overall", dict.fromkeys(OVERALL))),
        intervals=Table.from_rows(document.get("intervals", ()), INTERVALS),
        **{name: table(f"run-{name}.csv") for name in _RUN_TABLES},
        simulated_s=float(document["simulated_s"]),
        counters=dict(document["counters"]),
        timing=dict(document["timing"]),
        series={name: table(f"series-{name}.csv") for name in contents["series"]},
        details=dict(document["details"]),
        notes=tuple(map(str, document["notes"])),
        partial=bool(document["partial"]),
    )
    ours = (scenario.scheme, len(scenario.network.links), len(scenario.demands))
    if ours != (document["scheme"], len(result.links), len(result.demands)):
        raise damaged(folder / SCENARIO, f"it is not the scenario of {RESULT}")
    return result


def _figures(saved: dict[str, Any]) -> dict[str, float | None]:
    return {key: v if v is None or type(v) is int else float(v) for key, v in saved.items()}


def _read_table(folder: Path, name: str, shape: dict[str, Any]) -> Table:
    path = folder / name
    if not is_inside(name) or not path.is_file():
        raise damaged(path, "it is missing")
    table = read_csv_table(path)
    for key, found in _shape(table).items():
        if found != shape[key]:
            raise damaged(path, f"its {key} were {shape[key]}, and are now {found!r:.200}")
    return table
