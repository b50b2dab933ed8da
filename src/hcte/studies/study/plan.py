"""From a study file to the list of its runs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from hcte.formats.scenario.reader import Reading
from hcte.formats.scenario.schema import Defaults
from hcte.formats.scenario.sources import open_source
from hcte.formats.text.yaml_document import Document
from hcte.model.assumptions import assumptions_of
from hcte.model.demands import Demand, Demands
from hcte.model.errors import InputError
from hcte.model.network import Network
from hcte.model.parameters import Parameters
from hcte.model.scenario import Scenario
from hcte.routing.exits import resolved
from hcte.runs.run import check_options, choose_engine
from hcte.schemes.plugins import load_entry_points
from hcte.studies.arguments import listed_names, names_all, require_traffic, scheme_names
from hcte.studies.study import sampling
from hcte.studies.study.sampling import Pair
from hcte.studies.study.study_file import MAX_RUNS, NetworkEntry, StudyFile, StudySource, open_study
from hcte.studies.study.trials import make_trial
from hcte.studies.study.two_planes import edge_routers, two_planes


class Trial(NamedTuple):
    """A case at one seed and one point of the grid. Each scheme runs on it."""

    labels: dict[str, Any]  # its columns in the table of runs
    scenario: Scenario
    cost: float  # in proportion to the packets that a run sends


@dataclass(frozen=True)
class StudyPlan:
    name: str
    seed: int
    schemes: list[str]
    trials: list[Trial]
    assumptions: tuple[str, ...]
    has_trials: bool = False  # its cases are those of the arena
    takes_all: bool = False  # no scheme was asked for by name, so one that does not fit is no error


class _Case(NamedTuple):
    label: str
    sampled: bool
    pairs: Sequence[Pair]  # none: the scenario's own demands, or a trial's
    is_trial: bool = False


def plan_study(
    source: StudySource,
    network: Any = None,
    parameters: Mapping[str, Any] | None = None,
    **given: Any,
) -> StudyPlan:
    """Work out all the runs of a study.

    `given` and `parameters` replace keys of the file; `network` replaces its networks.
    """
    load_entry_points()
    document, name, folder = open_study(source)
    file = _overridden(document.validate(StudyFile), network, given)
    with document.at("schemes"):
        schemes = scheme_names(file.schemes)
    changes = file.changes | dict(parameters or {})
    Parameters().changed(changes)  # so that an error is not laid at a network's door
    planner = _Planner(
        file, document, Path() if network is not None else folder, len(schemes), changes
    )
    trials = [trial for entry in enumerate(file.networks) for trial in planner.trials(*entry)]
    # One engine for all, or the statistics would mix two models.
    engines = {choose_engine(trial.scenario) for trial in trials}
    engine = "flow" if "flow" in engines else "packet"
    trials = [t._replace(scenario=replace(t.scenario, engine=engine)) for t in trials]
    kind = bool(file.trials), names_all(file.schemes)
    return StudyPlan(
        file.name or name, file.seed, schemes, trials, tuple(planner.assumptions), *kind
    )


def _overridden(file: StudyFile, network: Any, given: Mapping[str, Any]) -> StudyFile:
    """Return the file's settings with a command's options in their place.

    Options are checked by the file's own rules, and win over it and over its networks.
    """
    given = {key: value for key, value in given.items() if value is not None}
    if "schemes" in given:
        given["schemes"] = listed_names(given["schemes"])
        scheme_names(given["schemes"])  # so that an error is not laid at the file's door
    if "runs" in given and not isinstance(file.pairs, int):
        raise InputError("runs: this study draws no random pairs. Leave the option out.")
    if isinstance(given.get("duration"), int | float):
        given["duration"] = f"{given['duration']}s"
    data = given | {"pairs": 1, "networks": [{"topology": "" if network is None else network}]}
    options = Document(data, "").validate(StudyFile)
    ignored = {"pairs", "networks"} if network is None else {"pairs"}
    changes = {key: getattr(options, key) for key in options.model_fields_set - ignored}
    if file.trials and "seed" in given:
        changes["seeds"] = ()
    defaults = _merged(file.defaults, options.defaults)
    changes["defaults"] = defaults
    changes["networks"] = [
        entry.model_copy(
            update={
                "scale": options.scale or entry.scale,
                "defaults": _merged(defaults, entry.defaults, options.defaults),
            }
        )
        for entry in changes.get("networks", file.networks)
    ]
    return file.model_copy(update=changes)


def _merged(*weakest_first: Defaults) -> Defaults:
    given = {key: value for some in weakest_first for key, value in some if value is not None}
    return Defaults().model_copy(update=given)


class _Planner:
    def __init__(
        self,
        file: StudyFile,
        document: Document,
        folder: Path,
        schemes: int,
        changes: dict[str, Any],
    ) -> None:
        self._changes = changes
        self._file = file
        self._document = document
        self._folder = folder
        self._seeds = list(dict.fromkeys(file.seeds or [file.seed]))
        self._runs_a_case = schemes * len(self._seeds) * math.prod(map(len, file.grid.values()))
        self._runs = 0
        self._names: set[str] = set()
        self.assumptions: list[str] = []

    def trials(self, position: int, entry: NetworkEntry) -> Iterator[Trial]:
        with self._document.at("networks", position):
            base = self._scenario(entry)
        cases = self._cases(base.network)
        with self._document.at("networks", position, "extra"):
            cases += [_listed(base.network, pairs, sampled=False) for pairs in entry.extra]
        self._count(len(entry.extra))
        with self._document.at("grid"):
            grid = self._file.grid
            points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
            settings = {_text(p): (p, base.parameters.changed(p)) for p in points}
            for _, parameters in settings.values():
                check_options(replace(base, parameters=parameters))
        for case in cases:
            # A trial's traffic is drawn for each seed, since a fluid has no chance of its own.
            draws = {seed: seed if case.is_trial else self._file.seed for seed in self._seeds}
            with self._document.at("networks", position):
                drawn = {d: self._with_traffic(base, entry, case, d) for d in set(draws.values())}
            for (text, (point, parameters)), seed in product(settings.items(), self._seeds):
                scenario, cost = drawn[draws[seed]]
                labels = {
                    "network": base.name,
                    "case": case.label,
                    "sampled": case.sampled,
                    "pairs": _named(case.pairs),
                    "seed": seed,
                    "parameters": text,
                    "scale": scenario.scale,
                } | {key: str(value) for key, value in point.items()}
                yield Trial(labels, replace(scenario, seed=seed, parameters=parameters), cost)

    def _count(self, cases: int) -> None:
        self._runs += cases * self._runs_a_case
        if self._runs > MAX_RUNS:
            cause = f"the study has more than {MAX_RUNS:,} runs, which is the limit. Split it up."
            raise self._document.error((), cause)

    def _scenario(self, entry: NetworkEntry) -> Scenario:
        file = self._file
        topology = entry.topology
        capacities = entry.capacities or file.capacities
        defaults = entry.defaults
        if capacities:
            defaults = defaults.model_copy(update={"capacity_bps": None})
        if isinstance(topology, Scenario):
            network = topology.network.with_defaults(defaults.capacity_bps, defaults.delay_s)
            scenario = replace(topology, network=network)
        else:
            contents = {"topology": topology} if isinstance(topology, Network) else topology
            reading = Reading(open_source(contents, self._folder, {}), defaults)
            has_own_traffic = file.pairs is None and not file.trials
            scenario = reading.scenario() if has_own_traffic else _empty(reading.network)
        network = scenario.network
        name = entry.name or scenario.name or "network"
        if entry.two_planes:
            network = two_planes(network, file.seed)
            scenario = _empty(network)
            name = entry.name or network.name
        elif capacities:
            network = sampling.with_drawn_capacities(network, capacities, file.seed)
        if name in self._names:
            raise InputError(f"two networks are called {name!r}. Give one of them a `name`.")
        self._names.add(name)
        self.assumptions += [type(text)(f"{name}: {text}") for text in assumptions_of(network)]
        return replace(
            scenario.with_parameters(self._changes).lasting(file.duration_s or scenario.duration_s),
            network=network,
            name=name,
            engine=file.engine or scenario.engine,
        )

    def _cases(self, network: Network) -> list[_Case]:
        file = self._file
        if file.trials:
            self._count(len(file.trials))
            return [_Case(name, True, (), is_trial=True) for name in dict.fromkeys(file.trials)]
        if file.pairs is None:
            self._count(1)
            return [_Case("1", True, ())]
        with self._document.at("pairs"):
            if isinstance(file.pairs, list):
                self._count(len(file.pairs))
                return [_listed(network, pairs, sampled=True) for pairs in file.pairs]
            eligible = sampling.EligiblePairs(network)
            if isinstance(file.pairs, str):
                self._count(len(eligible))
                return [_listed(network, [eligible[n]], sampled=True) for n in range(len(eligible))]
            self._count(file.runs)
            return [
                _Case(str(run), True, eligible.draw(file.pairs, file.seed, run))
                for run in range(1, file.runs + 1)
            ]

    def _with_traffic(
        self, base: Scenario, entry: NetworkEntry, case: _Case, seed: int
    ) -> tuple[Scenario, float]:
        file = self._file
        if case.is_trial:
            ends = edge_routers(base.network) if entry.two_planes else base.network.is_router
            base = make_trial(case.label, replace(base, events=()), ends, seed)
        elif case.pairs:
            base = base.with_demands(
                Demand(*pair, file.rate_bps, file.flows) for pair in case.pairs
            )
        elif not len(base.demands):
            raise InputError(f"{base.name} has no demands. Give `pairs`, or name a scenario.")
        require_traffic(base)
        traffic_bps = sampling.traffic_bound_bps(resolved(base))
        target_bps = file.scale_to_bps
        fallback = sampling.scale_for(traffic_bps, target_bps) if target_bps else base.scale
        scale = entry.scale or file.scale or fallback
        return replace(base, scale=scale), traffic_bps * scale * base.duration_s


def _empty(network: Network) -> Scenario:
    return Scenario(network, Demands.of(network, ()), name=network.name)


def _listed(network: Network, pairs: Sequence[Pair], *, sampled: bool) -> _Case:
    for source, target in pairs:
        if network.number(source) == network.number(target):
            raise InputError(f"a pair starts and ends at {source}. Name two different routers.")
    return _Case(_named(pairs), sampled, pairs)


def _named(pairs: Sequence[Pair]) -> str:
    return ", ".join(f"{source} to {target}" for source, target in pairs)


def _text(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in point.items())
