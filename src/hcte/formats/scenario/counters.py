"""From a scenario's `counters` to an estimate of the traffic."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hcte.formats.counters.links import link_counters
from hcte.formats.counters.ports import Matcher, read_port_table
from hcte.formats.counters.prometheus import Span, is_url, read_prometheus, without_credentials
from hcte.formats.counters.samples import picked
from hcte.formats.counters.table import read_table
from hcte.formats.scenario.recognise import read_tables
from hcte.formats.scenario.schema import DemandSource
from hcte.formats.scenario.sources import find_file, may_ask_servers
from hcte.formats.tables import sheets
from hcte.formats.tables.headings import Layout
from hcte.formats.text.decoding import in_file
from hcte.formats.text.quantities import Units
from hcte.matrices.estimate import LinkCounters
from hcte.model.errors import InputError
from hcte.model.network import Network


def read_counters(
    source: DemandSource, folder: Path, network: Network, units: Units, token: str | None = None
) -> LinkCounters:
    table = None
    if source.ports is not None:
        with in_file(path := find_file(source.ports, folder)):
            table = read_port_table(read_tables(path, Layout()), network)
    matcher = Matcher(network, table)
    name = str(source.counters)
    if is_url(name) and not may_ask_servers():
        raise InputError("an upload cannot name a server. Give this scenario to `hcte serve`.")
    span = Span(source.start, source.end, source.step, source.queries, token)
    if not is_url(name) and span != Span(token=token):
        raise InputError("a start, an end, a step and queries are for Prometheus. Leave them out.")
    label = without_credentials(name) if is_url(name) else find_file(name, folder)
    with in_file(label):
        if isinstance(label, Path):
            samples = read_table(_parts(label, source.layout), matcher, units, source.bytes)
        else:
            samples = read_prometheus(name, span, matcher)
        counters = link_counters(samples, network, matcher)
    if source.pick is None:
        return counters
    rates_bps = np.array(list(counters.rates_bps.values())).T
    chosen = picked(rates_bps, counters.times_s, source.pick, counters.notes)
    one_each = dict(zip(counters.rates_bps, chosen[:, None], strict=True))
    return counters._replace(rates_bps=one_each, times_s=None)


def _parts(path: Path, layout: Layout) -> Iterator[list[sheets.Sheet]]:
    if not sheets.is_long(path):
        yield read_tables(path, layout)
        return
    for part in sheets.in_parts(path):
        yield [part.laid_out(layout)]
