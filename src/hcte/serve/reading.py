"""Reads uploaded files as a scenario that names them, and puts its doubts to the user."""

import csv
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from hcte.formats.inspection import inspection_in_words, inspection_of
from hcte.formats.load import reading_of
from hcte.formats.scenario.reader import Reading
from hcte.formats.scenario.schema import NAME_KEYS, FileEntry
from hcte.formats.scenario.sources import only_files
from hcte.formats.tables.doubts import ColumnQuestion
from hcte.formats.text.yaml_document import parse_document
from hcte.model.errors import InputError
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.model.table import Table
from hcte.serve.worker import Message, Reporter
from hcte.serve.workspace import Workspace

# No upload's name starts with a dot.
_CHOSEN_PORTS = ".chosen ports.csv"
_MOST_PORTS = 300


class FileChoices(FileEntry):
    """What the user has said about the files."""

    roles: dict[str, Literal["network", "matrix", "counters", "ports", "part"]]
    # The role of each heading that was in doubt, in the network's table and in the traffic's.
    columns: dict[Literal["network", "traffic"], dict[str, str]] = Field(default_factory=dict)
    ports: list[tuple[str, str, str, str]] = Field(default_factory=list)
    capacity: str = ""
    delay: str = ""
    total: str = ""  # of a gravity matrix, for a network without traffic
    more: str = ""  # further keys of a scenario, as YAML

    def named(self, *roles: str) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]

    def columns_of(self, table: Any) -> dict[str, list[str]]:
        by_role: dict[str, list[str]] = {}
        for heading, role in self.columns.get(table, {}).items():
            by_role.setdefault(role, []).append(heading)
        return by_role


def read_files(
    folder: Path, names: list[str], choices: FileChoices, current: Scenario, reporter: Reporter
) -> Message:
    """Return the scenario and what was assumed, or else the `problem`, and any choice to settle it.

    Files without a network are traffic for the current one.
    """
    found: Message = {}
    table = "network"
    with chdir(folder), only_files({*names, _CHOSEN_PORTS}):
        try:
            document = _document(choices, current.network)
            reading = reading_of(document, choices.capacity or None, choices.delay or None)
            table = "traffic"
            found["neighbors"] = _neighbours(reading.network)
            scenario = _scenario(reading, choices, current)
            if choices.named("counters") and reading.ports is not None:
                found |= _ports(reading.ports)
        except InputError as error:
            problem = str(error).removeprefix("scenario: ")
            return found | {"problem": problem} | _doubt(error.question, table)
    inspection = inspection_of(scenario)
    return found | {
        "scenario": scenario,
        "read": inspection_in_words(inspection),
        "assumptions": list(map(str, inspection.assumptions)),
    }


def _document(choices: FileChoices, current: Network) -> Any:
    networks = choices.named("network")
    traffic = _traffic(choices)
    columns = choices.columns_of("network")
    more = parse_document(choices.more, "further keys", NAME_KEYS).data if choices.more else {}
    if not isinstance(more, dict):
        raise InputError("further keys: write them as in a scenario, like `units: {rate: Mbps}`.")
    if len(networks) == 1 and not (traffic or columns or more):
        return networks[0]  # it may be a scenario, whose own traffic and settings then hold
    if isinstance(own := more.get("demands", {}), dict):
        more["demands"] = traffic | own or None
    return {"topology": networks or current, "columns": columns} | more


def _traffic(choices: FileChoices) -> dict[str, Any]:
    files = choices.named("matrix", "counters")
    tables = choices.named("ports")
    if len(files) > 1 or len(tables) > 1:
        repeated = files if len(files) > 1 else tables
        raise InputError(f"{' and '.join(repeated)} are for the same purpose. Keep one of them.")
    if not files:
        return {"gravity": {"total": choices.total}} if choices.total else {}
    traffic: dict[str, Any] = {"columns": choices.columns_of("traffic")}
    if not choices.named("counters"):
        return traffic | {"file": files[0]}
    if choices.ports and not tables:
        tables = [_CHOSEN_PORTS]
        with Path(_CHOSEN_PORTS).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([("device", "port", "router", "neighbor"), *choices.ports])
    return traffic | {"counters": files[0], "ports": next(iter(tables), None)}


def _scenario(reading: Reading, choices: FileChoices, current: Scenario) -> Scenario:
    scenario = reading.scenario()
    if not len(scenario.demands):
        raise InputError(
            "this is a network without traffic. Drop counters or a matrix too, or give a total "
            "from which to make one up."
        )
    if not (networks := choices.named("network")):
        scenario = replace(scenario, name=current.name, parameters=current.parameters)
    elif not reading.source.label.endswith(networks[0]):
        scenario = replace(scenario, name=Path(networks[0]).stem)
    # What the map would refuse is refused here, where the user can still give a default.
    Workspace.of(scenario)
    return scenario


def _neighbours(network: Network) -> dict[str, list[str]]:
    found: dict[str, set[str]] = {name: set() for name in network.names}
    for link in network.links:
        found[link.source].add(link.target)
    return {name: sorted(others) for name, others in found.items()}


def _doubt(question: object, table: str) -> Message:
    if isinstance(question, ColumnQuestion):
        headings = list(question.headings)
        return {"column": {"table": table, "headings": headings, "roles": list(question.roles)}}
    return _ports(question) if isinstance(question, Table) else {}


def _ports(ports: Table) -> Message:
    """Return the ports that matched nothing, and those that the user has settled."""
    rows = [
        row
        for row in ports
        if row["port"] and (not row["neighbor"] or row["matched_by"] == "table")
    ]
    return {"ports": rows[:_MOST_PORTS], "other_ports": max(len(rows) - _MOST_PORTS, 0)}
