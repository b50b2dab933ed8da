"""Several schemes on one scenario, side by side."""

from collections.abc import Iterable
from dataclasses import replace

from hcte.formats.load import Loadable
from hcte.model.assumptions import assumptions_of
from hcte.model.errors import InputError
from hcte.model.result import Progress, part_of
from hcte.runs.run import advise, choose_engine, configured
from hcte.schemes.registry import compared
from hcte.studies.arguments import listed_names, names_all, require_traffic, scheme_names
from hcte.studies.assess import Assessment, Assessor, simulated_count
from hcte.studies.outcomes import Comparison


def compare(
    scenario: Loadable,
    schemes: str | Iterable[str] | None = None,
    *,
    engine: str | None = None,
    seed: int | None = None,
    duration: float | str | None = None,
    scale: float | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run each scheme, all simulated ones on the same engine, and relate them to the optimum.

    Ctrl-C returns the schemes that have finished, with `partial` set.
    docs/reference/studies.md describes the tables.

    Args:
        scenario: The network, its traffic and its events.
        schemes: Names, as a list or with commas between, or "all". By default a few that suit.
        engine: "packet" or "flow". By default packets, if all schemes together take seconds.
        seed: Replaces the scenario's.
        duration: Replaces the scenario's, in seconds or as text such as "5min".
        scale: Replaces the scenario's.
        progress: Called now and then with the work done, and the work in all.

    >>> import hcte
    >>> comparison = hcte.compare(hcte.load_scenario("abilene"), "sp,opt", engine="flow")
    >>> round(comparison.schemes[0]["relative_completion_time"], 1)
    2.0
    """
    scenario = configured(scenario, engine=engine, seed=seed, duration=duration, scale=scale)
    require_traffic(scenario)
    asked = None if schemes is None else listed_names(schemes)

    def names_on(engine: str) -> list[str]:
        return compared(scenario, engine) if asked is None else scheme_names(asked)

    runs = simulated_count(scenario, names_on("packet"), "packet")
    engine = choose_engine(scenario, max(runs, 1))
    names = names_on(engine)
    advise(scenario, engine, simulated_count(scenario, names, engine) if scenario.engine else runs)
    assessor = Assessor(replace(scenario, engine=engine))
    done: dict[str, Assessment] = {}
    refused: dict[str, InputError] = {}
    partial = False
    try:
        for position, name in enumerate(names):
            if progress:
                progress(position, len(names))
            try:
                done[name] = assessor.assess(name, part_of(progress, position, len(names)))
            except InputError as error:
                refused[name] = error
    except KeyboardInterrupt:
        partial = True
    if refused and not done:
        raise next(iter(refused.values()))

    rows = {name: {"scheme": name, **found.figures} for name, found in done.items()}
    notes = _notes(done)
    notes += [f"{name} has no figures. {error}" for name, error in refused.items()]
    # A scheme that was not asked for and does not suit the scenario is no error.
    if asked is not None and not names_all(asked):
        rows |= {name: {"scheme": name, "error": str(error)} for name, error in refused.items()}
    short = {
        name: a.shortfall for name, a in done.items() if a.shortfall and a.shortfall.explanation
    }
    return Comparison(
        name=scenario.name,
        engine=engine,
        seed=scenario.seed,
        scale=scenario.scale,
        duration_s=scenario.duration_s,
        schemes=Comparison.table("schemes", (rows[name] for name in names if name in rows)),
        intervals=Comparison.table(
            "intervals",
            ({"scheme": n, **row} for n, found in done.items() for row in found.result.intervals),
        ),
        shortfalls=Comparison.table(
            "shortfalls",
            (
                {"scheme": n, **why.shares, "explanation": why.explanation}
                for n, why in short.items()
            ),
        ),
        forbidden=Comparison.table(
            "forbidden", ({"scheme": n, **hop} for n, why in short.items() for hop in why.forbidden)
        ),
        results={name: found.result for name, found in done.items()},
        notes=tuple(notes),
        assumptions=assumptions_of(scenario.network),
        partial=partial,
    )


def _notes(done: dict[str, Assessment]) -> list[str]:
    """Return each note once, with the schemes that it concerns unless it concerns them all."""
    concerned: dict[str, list[str]] = {}
    for name, found in done.items():
        for note in (*found.result.notes, *found.notes):
            concerned.setdefault(note, []).append(name)
    return [
        note if len(names) == len(done) else f"{', '.join(names)}: {note}"
        for note, names in concerned.items()
    ]
