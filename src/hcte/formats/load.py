"""Reading networks and scenarios, whatever their format."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from hcte.formats.draft import Draft
from hcte.formats.scenario_reader import Reading
from hcte.formats.scenario_schema import Defaults
from hcte.formats.sources import open_source
from hcte.formats.yaml_document import Document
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

    The defaults, such as ``"10Gbps"`` and ``"1ms"``, go to links that would have none.

    >>> load_network("geant2001")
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
    """A scenario file, a dict shaped like one, ``"abilene"``, or a network file with demands.

    The defaults win over those in the scenario.
    """
    defaults = _defaults(default_capacity, default_delay)
    if isinstance(source, Scenario):
        return _refilled(source, defaults)
    reading = _read(source, defaults)
    scenario = reading.scenario()
    if isinstance(reading.source.content, Draft) and not scenario.demands:
        raise InputError(
            f"{reading.source.label}: this is a network without demands. Write a scenario that "
            "names it as `topology` and gives `demands`."
        )
    return scenario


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


def _refilled(scenario: Scenario, defaults: Defaults) -> Scenario:
    network = scenario.network.with_defaults(defaults.capacity_bps, defaults.delay_s)
    return replace(scenario, network=network)
