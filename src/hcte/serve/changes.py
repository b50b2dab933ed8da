"""The changes that a user makes on the page. Each is a piece of a scenario file."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hcte.formats.scenario.network import edited, lacks_of
from hcte.formats.scenario.schema import Circuit, FileEntry, LinkEntry, Name, Positive, ScenarioFile
from hcte.formats.text.yaml_document import Document
from hcte.model.errors import InputError
from hcte.model.events import Event
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.model.units import format_rate
from hcte.routing.metrics import with_metrics_in_force

MOST_CHANGES = 500
MOST_FACTOR = 1e6


class FailureEntry(FileEntry):
    """A router, a circuit between two routers, or a risk group."""

    routers: Annotated[tuple[Name, ...], Field(max_length=2)] = ()
    circuit: Circuit | None = None
    group: Name | None = None

    @property
    def event(self) -> Event:
        return Event(0.0, False, self.routers, self.circuit, self.group)


class PageChange(FileEntry):
    fail: tuple[FailureEntry, ...] = ()
    links: tuple[LinkEntry, ...] = ()  # that exist
    add: LinkEntry | None = None
    built: tuple[LinkEntry, ...] = ()  # the new links of a plan
    demand_factor: Annotated[Positive, Field(le=MOST_FACTOR)] | None = None
    headroom: Annotated[str, BeforeValidator(str)] | None = None
    matrix: Annotated[int, Field(ge=0)] | None = None
    # Names a change that comes from a row of a sweep or a plan.
    title: Annotated[str, Field(max_length=500)] = ""


def read_changes(written: list[Any]) -> list[PageChange]:
    if len(written) > MOST_CHANGES:
        raise InputError(
            f"the page keeps at most {MOST_CHANGES} changes. Download the scenario, and open that."
        )
    return [Document(change, "").validate(PageChange) for change in written]


def failure_entries(events: Iterable[Event]) -> list[dict[str, Any]]:
    return [{"routers": e.routers, "circuit": e.circuit, "group": e.group} for e in events]


def opening_changes(scenario: Scenario) -> list[dict[str, Any]]:
    """Return the failures that last to a scenario's end, as changes that a user can take back."""
    network = scenario.network
    lasting: dict[object, Event] = {}
    for event in sorted(scenario.events, key=lambda event: event.at_s):
        if event.changes_capacity or event.at_s >= scenario.duration_s:
            continue
        for each in _by_circuit(network, event):
            key = frozenset(each.routers), each.circuit, each.group
            lasting[key] = each
    return [{"fail": failure_entries([event])} for event in lasting.values() if not event.up]


def _by_circuit(network: Network, event: Event) -> list[Event]:
    if len(event.routers) != 2 or event.circuit:
        return [event]
    count = network.circuit_count(*event.routers)
    return [replace(event, circuit=number + 1) for number in range(count)] or [event]


def shown_matrix(base: Scenario, changes: Iterable[PageChange]) -> int | None:
    """Return the number of the matrix that was chosen last, or else of the busiest."""
    chosen = [change.matrix for change in changes if change.matrix is not None]
    series = base.demands.series
    if chosen and chosen[-1] >= len(series or ()):
        raise InputError(f"the traffic has no matrix {chosen[-1] + 1}. Choose another.")
    if not series:
        return None
    return chosen[-1] if chosen else int(series.rates_bps.sum(axis=1).argmax())


def changed(base: Scenario, changes: list[PageChange]) -> Scenario:
    """Return the scenario with all its matrices, in which all that fails does so at the start."""
    network = base.with_capacities_at(base.duration_s).network
    parameters = base.parameters
    demands = base.demands
    for change in changes:
        if change.add:
            network = _with_link(network, change.add)
        if change.links:
            network = _with_figures(network, change.links)
        if change.built:
            network = replace(_edited(network, change.built), candidates=())
        if change.demand_factor:
            demands = demands.scaled(change.demand_factor)
        if change.headroom is not None:
            parameters = parameters.changed({"control.headroom": change.headroom})
    return replace(
        base,
        network=network,
        demands=demands,
        events=tuple(dict.fromkeys(each.event for change in changes for each in change.fail)),
        parameters=parameters,
        engine="flow",
        play=False,
    )


def held(scenario: Scenario, matrix: int | None) -> Scenario:
    """Return what the maps show: one matrix of a series, or else the traffic at the end."""
    demands = scenario.demands
    series = demands.series
    rates_bps = series.rates_bps[matrix] if series else demands.rates_at(scenario.duration_s)
    steady = demands.held_at(rates_bps).select(rates_bps > 0)
    return replace(scenario, demands=steady, duration_s=scenario.settling_s)


def _with_figures(network: Network, entries: tuple[LinkEntry, ...]) -> Network:
    for entry in entries:
        # In a file, an entry for a link that does not exist would add it.
        _links_of(network, entry)
    if any(entry.metric is not None for entry in entries):
        network = with_metrics_in_force(network)
    return _edited(network, entries)


def _with_link(network: Network, entry: LinkEntry) -> Network:
    ends = entry.directions[0]
    if len({network.number(name) for name in ends}) < 2:
        raise InputError(f"the link starts and ends at {ends[0]}. Name two different routers.")
    circuit = len(network.between(*ends)) + 1
    grown = _edited(network, [entry.model_copy(update={"circuit": circuit})])
    new = grown.links[-1]
    lacking = [] if new.capacity_bps else ["a capacity, such as 100Gbps"]
    if lacking := lacking + lacks_of(new, network):
        raise InputError(f"the new link needs {', and '.join(lacking)}.")
    return grown


def _edited(network: Network, entries: Iterable[LinkEntry]) -> Network:
    return edited(network, ScenarioFile.model_construct(links=list(entries)), Document({}, ""))


def _links_of(network: Network, entry: LinkEntry) -> list[int]:
    return Event(0.0, False, entry.directions[0], entry.circuit).links(network)


def links_concerned(network: Network, change: PageChange) -> list[int]:
    """Return the directed links that a change fails, alters or adds, in the changed network."""
    failed = (link for each in change.fail for link in each.event.links(network))
    entries = (*change.links, *change.built, *filter(None, [change.add]))
    return sorted({*failed, *(link for entry in entries for link in _links_of(network, entry))})


def in_words(base: Scenario, network: Network, change: PageChange) -> str:
    if change.title:
        return change.title
    parts = [f"Fail {_subject(network, each.event)}" for each in change.fail]
    for entry in change.links:
        link = _subject(network, Event(0.0, False, entry.directions[0], entry.circuit))
        if entry.capacity_bps:
            parts.append(f"{format_rate(entry.capacity_bps)} on {link}")
        if entry.metric is not None:
            way = "" if entry.between else f", from {entry.source}"
            parts.append(f"Metric {entry.metric:.10g} on {link}{way}")
    if change.add:
        rate = format_rate(change.add.capacity_bps or 0)
        parts.append(f"Add link {'-'.join(change.add.directions[0])}, {rate}")
    if change.demand_factor:
        parts.append(f"Traffic times {change.demand_factor:g}")
    if change.headroom is not None:
        parts.append(f"Headroom {change.headroom}")
    if change.matrix is not None and (series := base.demands.series):
        parts.append(f"The matrix at {base.demands.matrix_name(series.starts_s[change.matrix])}")
    return "; ".join(parts)


def _subject(network: Network, event: Event) -> str:
    is_alone = len(event.routers) == 2 and len(network.between(*event.routers)) < 2
    return replace(event, circuit=None).subject if is_alone else event.subject
