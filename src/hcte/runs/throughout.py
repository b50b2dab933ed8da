"""A solved scheme over the whole run: one steady state for each time in which nothing changes."""

from contextlib import suppress
from dataclasses import replace

from hcte.control.scheme import Memory, Solve
from hcte.measuring.overall import OverallSums
from hcte.model.errors import InputError
from hcte.model.parameters.optimum import first_stop
from hcte.model.result import Progress, Result

# Unless the demands are a series, more changes than this are not worth a solution each.
MAX_PHASES = 100


def solved_throughout(last: Result, solve: Solve, progress: Progress | None = None) -> Result:
    """The solution for the scenario's end, with `overall` and `intervals` from those before it."""
    if last.scenario.demands.series:
        return _with_all_phases(last, solve, progress)
    if len(last.scenario.change_times_s()) <= MAX_PHASES:
        # The answer for the end stands even if an earlier moment has none.
        with suppress(InputError):
            return _with_all_phases(last, solve, progress)
    return last


def _with_all_phases(last: Result, solve: Solve, progress: Progress | None) -> Result:
    scenario = last.scenario
    solve_s = last.timing["simulate_s"]
    demands = scenario.demands
    overall = OverallSums(scenario)
    details = dict(last.details)
    memory: Memory = {}
    stopped: tuple[str, ...] = ()
    for end_s in scenario.change_times_s()[1:].tolist():
        events = tuple(event for event in scenario.events if event.at_s < end_s)
        steady = demands.held_at(demands.rates_at(end_s))
        result = solve(replace(scenario, demands=steady, events=events), None, memory)
        overall.add_solved(end_s, result)
        stopped = stopped or first_stop(result.notes)
        solve_s += result.timing["simulate_s"]
        if "optimality_gap" in details:
            details["optimality_gap"] = max(d["optimality_gap"] for d in (details, result.details))
        if progress:
            progress(end_s, scenario.duration_s)
    overall.add_solved(scenario.duration_s, last)
    timing = {**last.timing, "simulate_s": solve_s}
    notes = last.notes if first_stop(last.notes) else (*last.notes, *stopped)
    return replace(last, notes=notes, details=details, timing=timing, **overall.fields())
