"""Running one scheme on one scenario."""

import logging
from dataclasses import replace
from difflib import get_close_matches
from functools import cache

from hcte.formats.load import Loadable, load_scenario
from hcte.model.errors import InputError, placed, unknown
from hcte.model.events import Event
from hcte.model.parameters.section import key_of
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.model.units import parse_time
from hcte.remote.rules import Rules
from hcte.routing.distances import index_destinations
from hcte.runs.ahead import expect
from hcte.runs.caveats import with_caveats
from hcte.runs.choice import ENGINES, advice, choose_engine
from hcte.runs.playable import playable
from hcte.runs.throughout import solved_throughout
from hcte.schemes.plugins import load_entry_points
from hcte.schemes.registry import SCHEMES, find_scheme

# A name that is this much like a scheme's is taken for a slip of the pen.
_SLIP = 0.75
_log = logging.getLogger("hcte")


def configured(
    source: Loadable,
    *,
    scheme: str | None = None,
    engine: str | None = None,
    seed: int | None = None,
    duration: float | str | None = None,
    scale: float | None = None,
) -> Scenario:
    """Return the scenario, read if need be, with the given settings in place of its own."""
    load_entry_points()
    scenario = source if isinstance(source, Scenario) else load_scenario(source)
    if isinstance(duration, str):
        with placed("duration"):
            duration = parse_time(duration)
    place = "scheme" if scheme else f"{scenario.name or 'the scenario'}: scheme"
    scheme = (scheme or scenario.scheme).casefold()
    with placed(place):
        find_scheme(scheme)
    check_options(scenario)
    with placed(f"{scenario.name or 'the scenario'}: tuning.frozen"):
        for ends in scenario.parameters.tuning.frozen:
            Event(0.0, False, ends).links(scenario.network)
    with placed(scenario.name or "the scenario"):
        Rules.of(scenario.network, scenario.parameters)  # it checks the names of routers
    engine = engine or scenario.engine
    if engine is not None and (engine := engine.casefold()) not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    return replace(
        scenario if duration is None else scenario.lasting(float(duration)),
        scheme=scheme,
        engine=engine,
        seed=scenario.seed if seed is None else seed,
        scale=scenario.scale if scale is None else scale,
    )


def check_options(scenario: Scenario) -> None:
    """Refuse parameters that their scheme does not declare, whichever scheme is run."""
    known = {key_of(name): scheme for name, scheme in SCHEMES.items()}
    for name in scenario.parameters.options:
        if key_of(name) in known:
            known[key_of(name)].options(scenario)
        elif get_close_matches(key_of(name), known, cutoff=_SLIP):
            raise unknown("scheme", name, SCHEMES).at("options")
        else:
            _warn_of_unloaded(name)


@cache
def _warn_of_unloaded(scheme: str) -> None:
    _log.warning("The options of %r are ignored: no such scheme is loaded (--load).", scheme)


def run(
    scenario: Loadable,
    scheme: str | None = None,
    *,
    engine: str | None = None,
    seed: int | None = None,
    duration: float | str | None = None,
    scale: float | None = None,
    play: bool | None = None,
    progress: Progress | None = None,
    trace: tuple[str, str] | None = None,
) -> Result:
    """Run one scheme. What is not given comes from the scenario.

    Ctrl-C ends a simulation early, and returns what there is with `partial` set.

    Args:
        scenario: The network, its traffic and its events.
        scheme: A name from `list_schemes`.
        engine: "packet" or "flow". By default packets, unless they would take over three minutes.
        seed: One seed gives one result.
        duration: The simulated time, in seconds or as text such as "5min".
        scale: Simulate all capacities and rates times this. Results are scaled back.
        play: Simulate traffic over the splits of a scheme that would otherwise be solved.
        progress: Called now and then with the work done, and the work in all.
        trace: A router and a destination. `details["trace"]` then has that router's decisions.

    >>> import hcte
    >>> result = hcte.run(hcte.load_scenario("abilene"), "hcte-plus", engine="flow")
    >>> round(result.summary["throughput_bps"] / 1e7)
    20
    """
    scenario = configured(
        scenario, scheme=scheme, engine=engine, seed=seed, duration=duration, scale=scale
    )
    if not len(scenario.demands):
        raise InputError(f"{scenario.name}: there is no traffic to run. Add `demands`.")
    scenario = playable(scenario, progress)
    traced = None if trace is None else _traced_entry(scenario, trace)
    scenario = scenario if play is None else replace(scenario, play=play)
    found = find_scheme(scenario.scheme)
    if (chosen := found.engine_for(scenario, choose_engine)) != "solver":
        # A scheme that prefers the fluid engine has not been denied its packets.
        is_content = found.prefers_fluid and not scenario.play
        advise(replace(scenario, engine=chosen) if is_content else scenario, chosen)
    expect("flow" if chosen == "solver" else chosen, [])
    result = run_as_given(scenario, progress, traced)
    if engine and result.engine == "solver":
        note = f"{result.scheme} is solved, whatever the engine. --play simulates its splits."
        return replace(result, notes=(*result.notes, note))
    return result


def advise(scenario: Scenario, engine: str, runs: float = 1) -> None:
    if said := advice(scenario, engine, runs):
        _log.warning("%s", said)


def _traced_entry(scenario: Scenario, trace: tuple[str, str]) -> tuple[int, int]:
    """Return the index of the traced destination, and the number of the router."""
    if not find_scheme(scenario.scheme).needs.traces:
        able = " or ".join(name for name, scheme in SCHEMES.items() if scheme.needs.traces)
        raise InputError(f"trace: {scenario.scheme} keeps no trace. Run {able}.")
    if not isinstance(trace, tuple | list) or len(trace) != 2 or trace[0] == trace[1]:
        raise InputError(f"trace: name a router and another as its destination, not {trace!r:.60}.")
    with placed("trace"):
        router, destination = (scenario.network.number(str(name)) for name in trace)
    destinations = index_destinations(scenario.network, scenario.demands)[0].tolist()
    if destination not in destinations:
        raise InputError(f"trace: no demand ends at {trace[1]}. Name a destination with traffic.")
    return destinations.index(destination), router


def run_as_given(
    scenario: Scenario, progress: Progress | None = None, traced: tuple[int, int] | None = None
) -> Result:
    """Solve or simulate a scenario that has been checked."""
    scenario = playable(scenario, progress)
    scheme = find_scheme(scenario.scheme)
    engine = scheme.engine_for(scenario, choose_engine)
    if scheme.solve and engine == "solver":
        return solved_throughout(scheme.solve(scenario, progress, {}), scheme.solve, progress)
    ENGINES[engine].check(scenario)
    driver = scheme.start(scenario, progress=progress)
    if traced:
        driver.hooks.start_trace(*traced)
    return with_caveats(ENGINES[engine].simulate(driver, progress))
