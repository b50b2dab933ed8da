"""Any source as a network and a scenario. A bare network file is a scenario that only names it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from hcte.formats.counters.prometheus import is_url
from hcte.formats.drafts.draft import Draft
from hcte.formats.drafts.gaps import complete
from hcte.formats.drafts.matrices import length_s
from hcte.formats.scenario.demands import DemandReader
from hcte.formats.scenario.network import edited
from hcte.formats.scenario.schema import (
    Defaults,
    DemandSource,
    EventEntry,
    Group,
    ScenarioFile,
    read_capacity,
)
from hcte.formats.scenario.sources import Source, open_source
from hcte.formats.tables.headings import Layout
from hcte.formats.text.decoding import in_file
from hcte.formats.text.quantities import Units
from hcte.formats.text.yaml_document import Document
from hcte.model.assumptions import Remark
from hcte.model.errors import InputError
from hcte.model.events import Event, capacity_states
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.model.table import Table

_CHAINED_FILES = 10


class Reading:
    """Reads the network at once, and demands and events only if the scenario is asked for."""

    def __init__(self, source: Source, defaults: Defaults, depth: int = 0) -> None:
        self.source = source
        self.ports: Table | None = None  # of the counters, once the scenario has been read
        self._embedded: Source | None = None
        if isinstance(source.content, Draft):
            self._document = Document({}, source.label)
            self._file = ScenarioFile()
            self._embedded = source
            with in_file(source.label):
                network = replace(complete(source.content), name=source.name)
        else:
            self._document = source.content
            self._file = source.content.validate(ScenarioFile)
            defaults = Defaults.model_construct(
                **{**dict(self._file.defaults), **{k: v for k, v in defaults if v is not None}}
            )
            topology = self._topology(defaults, depth)
            network = edited(topology, self._file, self._document)
            if not network.routers:
                raise self._document.error((), "there is no network. Give `topology` or `links`.")
        if source.is_built_in:
            # How a built-in network gets its figures is its definition, and no guess.
            network = replace(network, assumptions=tuple(map(Remark, network.assumptions)))
        self._defaults = defaults
        self._bare = network

    @property
    def network(self) -> Network:
        return self._bare.with_defaults(self._defaults.capacity_bps, self._defaults.delay_s)

    @property
    def units(self) -> Units:
        return self._file.units.model_dump(exclude_none=True)

    def _topology(self, defaults: Defaults, depth: int) -> Network:
        topology: Any = self._file.topology
        if topology is None:
            return Network((), (), self._file.name or self.source.name)
        if isinstance(topology, Network):
            return topology
        with self._document.at("topology"):
            if depth >= _CHAINED_FILES:
                raise InputError(
                    f"scenarios name each other in a circle, or more than {_CHAINED_FILES} deep. "
                    "Name a network file here."
                )
            if self._document.lines and isinstance(topology, dict):
                raise InputError("expected a file or a built-in name. List links under `links`.")
            file = self._file
            layout = Layout(file.columns, file.rows, file.bundles, file.instance, file.only)
            source = open_source(topology, self.source.folder, self.units, layout)
        inner = Reading(source, defaults, depth + 1)
        if isinstance(source.content, Draft):
            self._embedded = source
            # Defaults wait until this scenario's own coordinates and links have had their say.
            return inner._bare
        if source.is_built_in and isinstance(inner._file.demands, DemandSource):
            self._take_matrix(inner._file.demands)
        return inner.network

    def _take_matrix(self, built_in: DemandSource) -> None:
        """Use a built-in network's own matrix, unless the scenario gives traffic of its own."""
        own = self._file.demands or DemandSource()
        if self._file.demands != [] and isinstance(own, DemandSource) and not own.sources_given:
            demands = built_in.model_copy(update={k: getattr(own, k) for k in own.model_fields_set})
            self._file = self._file.model_copy(update={"demands": demands})

    def counters(self, given: DemandSource) -> DemandSource:
        """Return a command's options for counters, with what the scenario says besides."""
        return self._with_own_keys(given, "counters")

    def _with_own_keys(self, given: DemandSource, key: str) -> DemandSource:
        """Add the keys of the scenario's `demands`, unless they describe another file."""
        own = self._file.demands
        if not isinstance(own, DemandSource):
            return given
        names = {k: name for k in (key, "ports") if (name := getattr(own, k)) and not is_url(name)}
        paths = {k: str(self.source.folder / os.path.expanduser(name)) for k, name in names.items()}
        own = own.model_copy(update=paths)
        mine, theirs = getattr(given, key), getattr(own, key)
        is_same = theirs and (not mine or os.path.abspath(mine) == os.path.abspath(theirs))
        if own.sources_given and not is_same:
            own = DemandSource(ports=own.ports)
        return own.model_copy(update={k: getattr(given, k) for k in given.model_fields_set})

    def scenario(self, demands_file: Path | None = None) -> Scenario:
        file = self._file
        network = self.network
        if demands_file is not None:
            given = DemandSource(file=str(demands_file.absolute()))
            file = file.model_copy(update={"demands": self._with_own_keys(given, "file")})
        reader = DemandReader(
            file, self._document, self.source.folder, network, self._embedded, self.units
        )
        demands = reader.read()
        notes = dict.fromkeys(reader.notes)
        self.ports = reader.ports
        series = demands.series
        duration_s = file.duration_s
        if series and not series.fills_run and "duration_s" not in file.model_fields_set:
            duration_s = length_s(series)
        return Scenario(
            network=replace(network, assumptions=(*network.assumptions, *notes)),
            demands=demands,
            events=tuple(self._event(n, entry, network) for n, entry in enumerate(file.events)),
            duration_s=duration_s,
            scale=file.scale,
            scheme=file.scheme,
            engine=file.engine,
            play=file.play,
            seed=file.seed,
            parameters=file.parameters,
            name=file.name or self.source.name,
        )

    def _event(self, number: int, entry: EventEntry, network: Network) -> Event:
        if entry.link:
            capacity: dict[str, Any] = read_capacity(entry.capacity)
            event = Event(entry.at_s, True, entry.link, entry.circuit, **capacity)
            with self._document.at("events", number):
                capacity_states(network, [event])
            return event
        up = entry.fail is None
        subject = entry.restore if up else entry.fail
        if isinstance(subject, Group):
            known = {group for link in network.links for group in link.risk_groups}
            spellings = {group.casefold(): group for group in sorted(known)}
            name = (
                subject.group if subject.group in known else spellings.get(subject.group.casefold())
            )
            event = Event(entry.at_s, up, group=name or subject.group)
        else:
            routers = (subject,) if isinstance(subject, str) else subject or ()
            event = Event(entry.at_s, up, routers, entry.circuit)
        with self._document.at("events", number, "restore" if up else "fail"):
            event.links(network)
        return event
