"""The public `estimate`: from counters to a traffic matrix."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hcte.formats.counters.prometheus import is_url
from hcte.formats.load import Loadable, reading_of
from hcte.formats.scenario.counters import read_counters
from hcte.formats.scenario.schema import DemandSource
from hcte.formats.text.output import csv_text, write_file
from hcte.formats.text.yaml_document import Document
from hcte.matrices.estimate import Estimate, estimate_from
from hcte.model.errors import InputError
from hcte.model.result import Progress


def estimate(
    network: Loadable,
    counters: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    ports: str | os.PathLike[str] | None = None,
    pick: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    options: Mapping[str, Any] | None = None,
    default_capacity: str | None = None,
    default_delay: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Estimate:
    """Estimate a traffic matrix, or a series of them, from the counters of ports or links.

    docs/reference/counters.md describes what is read. The result has the tables `matrix`, `fit` and
    `ports`, and `notes`.

    Args:
        network: Anything that `load_network` takes. What a scenario says of its counters holds.
        counters: A table, or the address of Prometheus. By default the scenario's.
        out: A file to write the matrix to, as a list of demands.
        ports: A table that says where ports lead, and which routers devices are.
        pick: One matrix of many samples: "busy-hour", "peak", "mean", or one such as "p95".
        columns: Headings by what they hold, such as `{"out": "Sent"}`.
        options: Further keys of a scenario's `demands`, such as `{"start": "7d"}`.
        default_capacity: For links that have none, if loads are percentages.
        default_delay: For links that have none, if the network has no metrics.
        overwrite: Allow `out` to exist.
        progress: Called now and then with the work done, and the work in all.

    >>> import hcte, pathlib
    >>> _ = pathlib.Path("counters.csv").write_text("from,to,Mbps\\nSV,DV,80\\nDV,KC,50\\n")
    >>> round(hcte.estimate("abilene", "counters.csv").fit[0]["estimated_bps"] / 1e6)
    80
    """
    reading = reading_of(network, default_capacity, default_delay)
    given = {"counters": counters, "ports": ports}
    given = {key: os.fspath(name) for key, name in given.items() if name is not None}
    stated = {**given, "pick": pick, "columns": columns or None, **(options or {})}
    source = reading.counters(Document(stated, "").validate(DemandSource))
    if source.counters is None:
        raise InputError("there are no counters. Give --counters, or `counters` under `demands`.")
    # A file from someone else could name any server, which must not get the user's token.
    is_own = "counters" in given and is_url(source.counters)
    token = os.environ.get("HCTE_PROMETHEUS_TOKEN") if is_own else None
    measured = read_counters(source, Path(), reading.network, reading.units, token)
    found = estimate_from(measured, reading.network, progress)
    if out is not None:
        write_file(out, csv_text(found.matrix), overwrite=overwrite)
    return found
