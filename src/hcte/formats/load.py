"""Reading networks and scenarios, whatever their format."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from hcte.formats.drafts.draft import Draft
from hcte.formats.inspection import Inspection, inspection_of
from hcte.formats.scenario.reader import Reading
from hcte.formats.scenario.schema import Defaults
from hcte.formats.scenario.sources import find_file, open_source
from hcte.formats.scenario.writer import scenario_text
from hcte.formats.text.output import write_file
from hcte.formats.text.yaml_document import Document
from hcte.model.errors import InputError
from hcte.model.network import Network
from hcte.model.scenario import Scenario

if TYPE_CHECKING:
    import networkx

Loadable: TypeAlias = (
    "str | os.PathLike[str] | dict[str, Any] | networkx.Graph | Network | Scenario"
)


def load_network(
    source: Loadable, *, default_capacity: str | None = None, default_delay: str | None = None
) -> Network:
    """The network of a file, a built-in name, ``topohub:KEY``, a scenario or a NetworkX graph.

    Args:
        source: docs/reference/formats.md lists what can be read.
        default_capacity: For links that have none, such as "10Gbps".
        default_delay: For links that have none, such as "5ms".

    >>> import hcte
    >>> hcte.load_network("geant2001")
    <Network 'geant2001': 27 routers, 76 links>
    """
    defaults = _defaults(default_capacity, default_delay)
    if isinstance(source, Network | Scenario):
        network = source if isinstance(source, Network) else source.network
        return network.with_defaults(defaults.capacity_bps, defaults.delay_s)
    return _read(source, defaults).network


def load_scenario(
    source: Loadable, *, default_capacity: str | None = None, default_delay: str | None = None
) -> Scenario:
    """Read a scenario. docs/reference/scenarios.md describes the format.

    Args:
        source: A scenario file or a dict like one, a built-in name, or a network file with demands.
        default_capacity: For links that have none, such as "10Gbps".
        default_delay: For links that have none, such as "5ms".

    The defaults win over those in the scenario.

    >>> import hcte
    >>> demands = [{"from": "CH", "to": "UK", "flows": 10}]
    >>> hcte.load_scenario({"topology": "geant2001", "demands": demands}).duration_s
    400.0
    """
    scenario, is_bare = _scenario(source, _defaults(default_capacity, default_delay))
    if is_bare and not scenario.demands:
        raise InputError(
            f"{source!s:.300}: this is a network without demands. Write a scenario that names it "
            "as `topology` and gives `demands`, or use `hcte convert --demands`."
        )
    return scenario


def inspect(
    source: Loadable, *, default_capacity: str | None = None, default_delay: str | None = None
) -> Inspection:
    """The size, connectivity and ranges of a network, and every assumption made in reading it.

    Args:
        source: Anything that `load_network` or `load_scenario` takes.
        default_capacity: For links that have none, such as "10Gbps".
        default_delay: For links that have none, such as "5ms".

    >>> import hcte
    >>> hcte.inspect("abilene").to_dict()["nodes"]
    11
    """
    return inspection_of(_scenario(source, _defaults(default_capacity, default_delay))[0])


def convert(
    source: Loadable,
    out: str | os.PathLike[str] | None = None,
    *,
    demands: str | os.PathLike[str] | None = None,
    default_capacity: str | None = None,
    default_delay: str | None = None,
    overwrite: bool = False,
) -> str:
    """Return the text of a self-contained scenario file.

    Args:
        source: Anything that `load_network` or `load_scenario` takes.
        out: A file to write the text to.
        demands: A traffic matrix, or a folder of them, to take the place of the source's own.
        default_capacity: For links that have none, such as "10Gbps".
        default_delay: For links that have none, such as "5ms".
        overwrite: Allow `out` to exist.

    >>> import hcte
    >>> "format: 1" in hcte.convert("geant2001")
    True
    """
    scenario = scenario_to_convert(source, demands, default_capacity, default_delay)
    return write_converted(scenario, out, overwrite=overwrite)


def scenario_to_convert(
    source: Loadable,
    demands: str | os.PathLike[str] | None,
    default_capacity: str | None,
    default_delay: str | None,
) -> Scenario:
    path = None if demands is None else find_file(os.fspath(demands), Path())
    return _scenario(source, _defaults(default_capacity, default_delay), path)[0]


def write_converted(
    scenario: Scenario, out: str | os.PathLike[str] | None, *, overwrite: bool
) -> str:
    text = scenario_text(scenario, all_parameters=False)
    if out is not None:
        write_file(out, text, overwrite=overwrite)
    return text


def _scenario(
    source: Loadable, defaults: Defaults, demands: Path | None = None
) -> tuple[Scenario, bool]:
    """Return the scenario, and whether its source is only a network."""
    if isinstance(source, Scenario):
        network = source.network.with_defaults(defaults.capacity_bps, defaults.delay_s)
        traffic = _read(network, defaults).scenario(demands) if demands else source
        return replace(source, network=network, demands=traffic.demands).lasting(
            source.duration_s
        ), False
    reading = _read(source, defaults)
    return reading.scenario(demands), isinstance(reading.source.content, Draft)


def reading_of(source: Loadable, capacity: str | None, delay: str | None) -> Reading:
    """Read a source's network, with these defaults, and keep what it says of its demands."""
    bare = source.network if isinstance(source, Scenario) else source
    return _read(bare, _defaults(capacity, delay))


def _defaults(capacity: str | None, delay: str | None) -> Defaults:
    given = {"capacity": capacity, "delay": delay}
    for key, value in given.items():
        try:
            Document({key: value}, "").validate(Defaults)
        except InputError as error:
            raise InputError(f"--default-{error}") from None
    return Defaults.model_validate(given)


def _read(source: Loadable, defaults: Defaults) -> Reading:
    contents = {"topology": source} if isinstance(source, Network) else source
    return Reading(open_source(contents, Path(), {}), defaults)
