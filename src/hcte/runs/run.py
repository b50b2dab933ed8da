"""Running one scheme on one scenario."""

import logging
from dataclasses import replace

from hcte.control.scheme import Scheme, Simulated
from hcte.model.errors import InputError, unknown
from hcte.model.parameters.options import read_options
from hcte.model.parameters.section import key_of
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.model.units import parse_time
from hcte.routing.distances import destination_rows
from hcte.runs.choice import ENGINES, advice, choose_engine
from hcte.runs.throughout import solved_throughout
from hcte.schemes.registry import SCHEMES, find_scheme

_log = logging.getLogger("hcte")


def configured(
    scenario: Scenario,
    *,
    scheme: str | None = None,
    engine: str | None = None,
    seed: int | None = None,
    duration: float | str | None = None,
    scale: float | None = None,
) -> Scenario:
    """The scenario with the given settings in place of its own."""
    if isinstance(duration, str):
        try:
            duration = parse_time(duration)
        except InputError as error:
            raise error.at("duration") from None
    place = "scheme" if scheme else f"{scenario.name or 'the scenario'}: scheme"
    scheme = (scheme or scenario.scheme).casefold()
    try:
        find_scheme(scheme)
    except InputError as error:
        raise error.at(place) from None
    check_options(scenario)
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
    """Refuse parameters that no scheme declares, whichever scheme is run."""
    known = {key_of(name): scheme for name, scheme in SCHEMES.items()}
    for name in scenario.parameters.options:
        if key_of(name) not in known:
            raise unknown("scheme", name, SCHEMES).at("options")
        read_options(scenario.parameters.options, name, known[key_of(name)].controller.defaults)


def run(
    scenario: Scenario,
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
    traced = None if trace is None else _traced_entry(scenario, trace)
    scenario = scenario if play is None else replace(scenario, play=play)
    result = run_as_given(scenario, progress, traced)
    if engine and result.engine == "solver":
        note = f"{result.scheme} is solved, whatever the engine. --play simulates its splits."
        return replace(result, notes=(*result.notes, note))
    return result


def _traced_entry(scenario: Scenario, trace: tuple[str, str]) -> tuple[int, int]:
    """The row of the destination, and the number of the router."""
    if not find_scheme(scenario.scheme).is_traceable:
        able = " or ".join(name for name, scheme in SCHEMES.items() if scheme.is_traceable)
        raise InputError(f"trace: {scenario.scheme} keeps no trace. Run {able}.")
    if not isinstance(trace, tuple | list) or len(trace) != 2 or trace[0] == trace[1]:
        raise InputError(f"trace: name a router and another as its destination, not {trace!r:.60}.")
    try:
        router, destination = (scenario.network.number(str(name)) for name in trace)
    except InputError as error:
        raise error.at("trace") from None
    destinations = destination_rows(scenario.network, scenario.demands)[0].tolist()
    if destination not in destinations:
        raise InputError(f"trace: no demand ends at {trace[1]}. Name a destination with traffic.")
    return destinations.index(destination), router


def run_as_given(
    scenario: Scenario, progress: Progress | None = None, traced: tuple[int, int] | None = None
) -> Result:
    """Solve or simulate a scenario that has been checked."""
    scheme = find_scheme(scenario.scheme)
    asked_for_packets = scheme.simulated == Simulated.WITH_PACKETS and scenario.engine == "packet"
    chooses = scenario.play or asked_for_packets or scheme.simulated == Simulated.ALWAYS
    engine = choose_engine(scenario) if chooses else "flow"
    if scheme.solve and engine == "flow" and not _must_be_played(scheme, scenario):
        return solved_throughout(scheme.solve(scenario, progress, {}), scheme.solve, progress)
    if chooses and (said := advice(scenario, engine)):
        _log.warning("%s", said)
    ENGINES[engine].check(scenario)
    controller = scheme.start(scenario, progress=progress)
    if traced:
        controller.start_trace(*traced)
    return ENGINES[engine].simulate(controller, progress)


def _must_be_played(scheme: Scheme, scenario: Scenario) -> bool:
    """Only an ideal may be solved anew at every change. Any other scheme lives through them."""
    changes = bool(scenario.events) or len(scenario.change_times_s()) > 1
    return scenario.play or (changes and not scheme.role.is_ideal)
