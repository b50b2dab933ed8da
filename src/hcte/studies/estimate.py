"""The public `estimate`: from a file of counters to a traffic matrix."""

import os
from pathlib import Path

from hcte.formats.load import Loadable, load_network
from hcte.formats.readers.counters import read_counters
from hcte.formats.scenario.recognise import read_tables
from hcte.formats.scenario.sources import find_file
from hcte.formats.tables.headings import Layout
from hcte.formats.text.decoding import in_file
from hcte.formats.text.output import csv_text, write_file
from hcte.matrices.estimate import Estimate, estimate_from


def estimate(
    network: Loadable,
    counters: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    default_delay: str | None = None,
    overwrite: bool = False,
) -> Estimate:
    """Estimate a traffic matrix from the counters of links. docs/guides/database.md has the method.

    The result has the tables `matrix` and `fit`, and `notes`.

    Args:
        network: Anything that `load_network` takes.
        counters: A table of from, to and rate. An empty end stands for the outside.
        out: A file to write the matrix to, as a list of demands.
        default_delay: For links that have none, if the network has no metrics.
        overwrite: Allow `out` to exist.

    >>> import hcte, pathlib
    >>> _ = pathlib.Path("counters.csv").write_text("from,to,Mbps\\nSV,DV,80\\nDV,KC,50\\n")
    >>> round(hcte.estimate("abilene", "counters.csv").fit[0]["estimated_bps"] / 1e6)
    80
    """
    loaded = load_network(network, default_delay=default_delay)
    with in_file(path := find_file(os.fspath(counters), Path())):
        found = estimate_from(read_counters(read_tables(path, Layout()), loaded, {}), loaded)
    if out is not None:
        write_file(out, csv_text(found.matrix), overwrite=overwrite)
    return found
