"""How each scheme meets some outages, on one worker."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from hcte.control.scheme import Scheme
from hcte.model.aftermath import Aftermath
from hcte.model.events import subject
from hcte.model.table import plain
from hcte.runs.steady.cases import INTACT, Case, Cases
from hcte.runs.steady.states import SteadyStates
from hcte.schemes.registry import find_scheme
from hcte.schemes.shortcuts import shortcuts_of
from hcte.studies.sweep.damage import Worst, by_demand, damage, most_delayed, state
from hcte.studies.workers.work import failed

# The prefix of the columns of each stage: the new equilibrium, and the moment after local repair.
STAGES = ("", "repair_")


class Batch(NamedTuple):
    scheme: str
    matrix: int
    outages: range


@dataclass
class Findings:
    """All that comes back from a batch, which is small whatever the number of demands."""

    intact: dict[str, Any]
    intact_links: Worst
    notes: tuple[str, ...]
    remarks: list[tuple[str, str]] = field(default_factory=list)  # a failure, and a note on it
    rows: list[dict[str, Any]] = field(default_factory=list)
    worst: dict[str, Worst] = field(default_factory=dict)  # by stage


class BatchRunner:
    """Keeps the latest scheme's states, however many batches of it come here."""

    def __init__(self, cases: Cases, batches: list[Batch]) -> None:
        self._cases = cases
        self._batches = batches
        self._states: SteadyStates | None = None

    def __call__(self, position: int) -> Findings:
        scheme, matrix, outages = self._batches[position]
        if self._states is None or self._states.scheme.name != scheme:
            self._states = _states_of(self._cases, find_scheme(scheme))
        cases = self._states.cases
        result = self._states.intact(matrix)
        intact = by_demand(cases, Case(matrix, INTACT), Aftermath.of(result))
        label = {"scheme": scheme} | cases.label(matrix)
        row = plain(label | state(cases.network, intact))
        found = Findings(row, Worst.of(intact, INTACT), result.notes)
        for outage in outages:
            row = label | {"failure": subject(cases.outages[outage])}
            found.rows.append(row)
            try:
                stages = self._states.after(Case(matrix, outage))
            except Exception as error:
                row["error"] = failed(error).message
                continue
            row["stranded_bps"] = stages.settled.stranded_bps
            found.remarks += [(row["failure"], note) for note in stages.settled.notes[:1]]
            # Traffic moves between exits only once routing has reconverged.
            placings = Case(matrix, outage), Case(matrix, INTACT)
            for stage, case, after in zip(STAGES, placings, filter(None, stages), strict=False):
                after = by_demand(cases, case, after)
                harm = damage(cases.network, intact, after)
                if not stage:
                    harm |= most_delayed(cases.scenario, intact, after)
                row |= {stage + key: plain(value) for key, value in harm.items()}
                earlier = found.worst.get(stage, found.intact_links)
                found.worst[stage] = earlier.then(Worst.of(after, outage))
        return found


def _states_of(cases: Cases, scheme: Scheme) -> SteadyStates:
    """Return a scheme's states. One that sets the IGP's metrics does so for the first matrix."""
    scenario = cases.scenario
    first = replace(scenario, demands=scenario.demands.held_at(cases.matrices[0]))
    if (prepared := shortcuts_of(scheme).prepared(first, None)) is not first:
        cases = replace(cases, scenario=replace(prepared, demands=scenario.demands))
    return SteadyStates(cases, scheme)
