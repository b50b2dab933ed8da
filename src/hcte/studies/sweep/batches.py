"""How each scheme meets some outages, on one worker."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hcte.control.scheme import Memory
from hcte.engines.fluid.failure import FailureModel
from hcte.model.aftermath import Aftermath
from hcte.model.events import link_states
from hcte.model.scenario import Scenario
from hcte.model.table import plain
from hcte.schemes.registry import SWEPT, find_scheme
from hcte.studies.assess import finished
from hcte.studies.sweep.damage import Worst, damage, state
from hcte.studies.sweep.outages import Outage, subject
from hcte.studies.workers.work import failed

# The prefix of the columns of each stage: the new equilibrium, and the moment after local repair.
STAGES = ("", "repair_")


class Batch(NamedTuple):
    scheme: str
    failures: range


@dataclass
class Findings:
    """All that comes back from a batch, which is small whatever the number of demands."""

    intact: dict[str, Any]
    intact_links: Worst
    notes: tuple[str, ...]
    remarks: list[tuple[str, str]] = field(default_factory=list)  # a failure, and a note on it
    rows: list[dict[str, Any]] = field(default_factory=list)
    worst: dict[str, Worst] = field(default_factory=dict)  # by stage


class _Model(NamedTuple):
    intact: Aftermath
    notes: tuple[str, ...]
    fail: Callable[[Outage], list[Aftermath]]  # by stage


class BatchRunner:
    """Settles the intact network once for a scheme, however many batches of it come here."""

    def __init__(self, scenario: Scenario, outages: list[Outage], batches: list[Batch]) -> None:
        self._scenario = scenario
        self._outages = outages
        self._batches = batches
        self._latest: tuple[str, _Model] | None = None

    def __call__(self, position: int) -> Findings:
        scheme, failures = self._batches[position]
        network = self._scenario.network
        if self._latest is None or self._latest[0] != scheme:
            self._latest = scheme, _model(replace(self._scenario, scheme=scheme))
        intact, notes, fail = self._latest[1]
        found = Findings(plain(state(network, intact)), Worst.of(intact, -1), notes)
        for number in failures:
            row: dict[str, Any] = {"scheme": scheme, "failure": subject(self._outages[number])}
            found.rows.append(row)
            try:
                stages = fail(self._outages[number])
            except Exception as error:
                row["error"] = failed(error).message
                continue
            found.remarks += [(row["failure"], note) for note in stages[0].notes[:1]]
            for stage, after in zip(STAGES, stages, strict=False):
                row |= {stage + key: plain(v) for key, v in damage(network, intact, after).items()}
                earlier = found.worst.get(stage, found.intact_links)
                found.worst[stage] = earlier.then(Worst.of(after, number))
        return found


def _model(scenario: Scenario) -> _Model:
    scheme = find_scheme(scenario.scheme)
    if (solve := scheme.solve) is None or scenario.play:
        model = FailureModel(scenario, scheme)
        intact = model.intact
        at_rest = _at_rest(scenario, scheme.rests_below(scenario))

        def fail(outage: Outage) -> list[Aftermath]:
            if after := at_rest(outage):
                return [after, Aftermath.of(model.repair(*outage))]
            return [Aftermath.of(result) for result in reversed(model.fail(*outage))]

    else:
        memory: Memory = {}
        intact = finished(solve(scenario, None, memory))
        shortcut = scheme.shortcut(intact, memory)

        def fail(outage: Outage) -> list[Aftermath]:
            if shortcut and (after := shortcut(link_states(scenario.network, outage)[-1][1])):
                return [after]
            solved = solve(replace(scenario, events=outage), None, dict(memory))
            return [Aftermath.of(finished(solved))]

    return _Model(Aftermath.of(intact), intact.notes, fail)


def _at_rest(scenario: Scenario, level: float) -> Callable[[Outage], Aftermath | None]:
    """Return a function that gives ECMP's aftermath, where no link gets as busy as `level`."""
    if level <= 0 or scenario.play or np.isinf(scenario.demands.rates_bps).any():
        return lambda outage: None
    ecmp = _model(replace(scenario, scheme=SWEPT))
    if ecmp.intact.utilization.max() >= level:
        return lambda outage: None

    def after(outage: Outage) -> Aftermath | None:
        found = ecmp.fail(outage)[0]
        return found if found.utilization.max() < level else None

    return after
