"""A scenario's `demands`: a list, a matrix, a series of them, or a gravity model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from hcte.formats.drafts.demand_list import DemandList
from hcte.formats.drafts.draft import Draft
from hcte.formats.drafts.matrices import Matrices, as_series, check_size, joined
from hcte.formats.readers import demand_table, size_cdf
from hcte.formats.scenario import recognise
from hcte.formats.scenario.counters import read_counters
from hcte.formats.scenario.schema import DemandEntry, DemandSource, ScenarioFile, Size
from hcte.formats.scenario.sources import Source, find_file
from hcte.formats.tables import sheets
from hcte.formats.tables.headings import Layout
from hcte.formats.text.decoding import in_file
from hcte.formats.text.quantities import Units
from hcte.formats.text.times import time_in_name
from hcte.formats.text.yaml_document import Document
from hcte.matrices.estimate import estimate_from
from hcte.matrices.gravity import gravity
from hcte.model import limits
from hcte.model.demands import Demand, Demands
from hcte.model.errors import InputError
from hcte.model.network import Network
from hcte.model.parameters.section import folded
from hcte.model.sizes import FIXED, PARETO, SizeLaw, mean_of
from hcte.model.table import Table


@dataclass
class DemandReader:
    file: ScenarioFile
    document: Document
    folder: Path
    network: Network
    topology: Source | None
    units: Units

    def __post_init__(self) -> None:
        self.notes: list[str] = []  # what was assumed
        self.ports: Table | None = None  # where each port leads, if counters gave the demands
        self._read_cdf = cache(size_cdf.read)
        self._has_used_interval = False

    def read(self) -> Demands:
        given = self.file.demands
        if isinstance(given, list):
            demands = Demands.of(self.network, map(self._listed, range(len(given)), given))
        else:
            source = given or DemandSource()
            demands = self._many(DemandSource(file=source) if isinstance(source, str) else source)
        return demands.scaled(self.file.demand_factor)

    def _listed(self, number: int, entry: DemandEntry) -> Demand:
        for key, name in (("from", entry.source), ("to", entry.target)):
            with self.document.at("demands", number, key):
                self.network.end_number(name)
        demand = Demand(**{key: value for key, value in entry if key != "size"})
        if not entry.size:
            return demand
        with self.document.at("demands", number, "size"):
            size_bytes, law = self._size(entry.size)
        return demand._replace(size_bytes=size_bytes, size_law=law)

    def _many(self, source: DemandSource) -> Demands:
        with self.document.at("demands"):
            path = None if source.file is None else find_file(source.file, self.folder)
            matrices = self._matrices(source, path)
            is_single = len(matrices.rates_bps) == 1 and not (path and path.is_dir())
            if source.interval_s and is_single and not self._has_used_interval:
                raise InputError("`interval` is for a series of matrices. Remove it, or name one.")
            demands = as_series(matrices, source.interval_s, self.file.duration_s, self.notes)
            demands = _adjusted(demands, source)
        if not source.size:
            return demands
        with self.document.at("demands", "size"):
            demands = demands.with_size(*self._size(source.size))
            demands.check(self.network)
        return demands

    def _size(self, size: Size) -> tuple[float, SizeLaw]:
        law = size.law
        if isinstance(law, str) and folded(law) in (PARETO, FIXED):
            return size.mean or 0.0, folded(law)
        if isinstance(law, str):
            path = find_file(law, self.folder, (PARETO, FIXED))
            with in_file(path):
                law = self._read_cdf(path)
        return size.mean or mean_of(law), law

    def _matrices(self, source: DemandSource, path: Path | None) -> Matrices:
        network = self.network
        topology = self.topology
        if path:
            read = partial(self._from_file, order=self._order(source), layout=source.layout)
            return _from_folder(path, read) if path.is_dir() else read(path)
        if source.csv is not None:
            return self._inline(source.csv, source.layout)
        if source.counters is not None:
            measured = read_counters(source, self.folder, network, self.units)
            estimate = estimate_from(measured, network)
            self.notes += estimate.notes
            self.ports = measured.ports
            demands = estimate.demands
            if demands.series:
                single = demands.held_at(demands.rates_bps)
                return Matrices(single, demands.series.rates_bps, estimate.times_s)
        elif source.gravity:
            seed = self.file.seed if source.gravity.seed is None else source.gravity.seed
            demands = gravity(network, source.gravity.total_bps, seed)
        elif topology and isinstance(topology.content, Draft) and topology.content.demands:
            with in_file(topology.label):
                return self._matched(topology.content.demands(network))
        else:
            demands = Demands.of(network, ())
        return Matrices(demands, demands.rates_bps[None])

    def _order(self, source: DemandSource) -> list[str]:
        """Return the routers' order for matrices without names: as they are listed, or else by
        name.
        """
        names = self.network.names.tolist()
        if source.order:
            if len(set(source.order)) < len(source.order):
                raise InputError("`order` names a router twice. Remove one.")
            return [names[self.network.number(name)] for name in source.order]
        if len(self.file.routers) == len(names):
            return [router.name for router in self.file.routers]
        draft = self.topology and self.topology.content
        listed = draft.lists_routers if isinstance(draft, Draft) else bool(self.file.topology)
        return names if listed else sorted(names, key=lambda n: recognise.natural_key(n.casefold()))

    def _matched(self, found: DemandList) -> Matrices:
        matrices = found.on(self.network)
        self._has_used_interval = found.is_of_bytes
        self.notes += found.notes
        return matrices

    def _from_file(self, path: Path, order: list[str], layout: Layout) -> Matrices:
        with in_file(path):
            return self._matched(
                recognise.read_demands(path, self.network, self.units, order, layout)
            )

    def _inline(self, text: str, layout: Layout) -> Matrices:
        line, _ = self.document.locate(("demands", "csv"))
        with in_file(self.document.name):
            sheet = sheets.from_text(text, first_line=(line or 0) + 1)
            return self._matched(
                demand_table.read([sheet.laid_out(layout)], self.network, self.units)
            )


def _from_folder(folder: Path, read: Callable[[Path], Matrices]) -> Matrices:
    """Read a folder of matrices as a series. If the files hold no times, their names may."""
    paths = recognise.matrices_in(folder)
    limits.check(len(paths), limits.MATRICES, "matrices")
    matrices = joined(map(read, paths))
    named_s = [time_in_name(path.name) for path in paths]
    if matrices.times_s is None and None not in named_s and len(paths) == len(matrices.rates_bps):
        return matrices._replace(times_s=np.array(named_s))
    return matrices


def _adjusted(demands: Demands, source: DemandSource) -> Demands:
    if source.both_ways:
        check_size(len(demands.series) if demands.series else 1, 2 * len(demands))
        ends = demands.sources, demands.targets
        twice = demands.select(np.tile(np.arange(len(demands)), 2))
        demands = replace(twice, sources=np.concatenate(ends), targets=np.concatenate(ends[::-1]))
    if source.flows is not None:
        demands = replace(demands, flows=np.full_like(demands.flows, source.flows))
    if source.constant is not None:
        if source.constant and np.isinf(demands.rates_bps).any():
            raise InputError("constant demands need rates. Give each one a rate.")
        demands = replace(demands, constant=np.full_like(demands.constant, source.constant))
    return demands
