"""A scenario as one editable YAML file that reads back equal."""

import csv
import io
import json
import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from decimal import Decimal
from typing import Any

import numpy as np

from hcte.formats.drafts.draft import opposite
from hcte.formats.text.decoding import clean_name
from hcte.formats.text.yaml_document import FORMAT
from hcte.model.demands import Demand
from hcte.model.events import Event
from hcte.model.network import Candidate, Link, Network, Router
from hcte.model.scenario import Scenario
from hcte.model.sizes import SizeLaw
from hcte.model.units import exact_rate, exact_size, exact_time

# More demands than this go in a block of CSV, which is a third the size and far faster to read.
_LISTED_DEMANDS = 200
_ROWS_AT_ONCE = 2000
_WORD = re.compile(r"[^\W\d][\w./-]*( [\w./-]+)*|\d[\d.]*([kMG]?bps|m?s|[kMG]?B|%)")
# Quoted for the sake of other programs, to which these words are not text.
_KEYWORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}


def scenario_text(scenario: Scenario, *, all_parameters: bool = True) -> str:
    """Return a scenario as the text of a file.

    With `all_parameters` the defaults are spelled out too, so later versions run it alike.
    """
    network = scenario.network
    settings = {
        "format": FORMAT,
        "name": clean_name(scenario.name[:100]) or None,
        "duration": exact_time(scenario.duration_s),
        "scale": scenario.scale,
        "scheme": scenario.scheme,
        "engine": scenario.engine,
        "play": scenario.play or None,
        "seed": scenario.seed,
        "currency": network.currency,
        "exits": {k.name: dict(zip(k.members, k.shares, strict=True)) for k in network.exits}
        or None,
    }
    sections = scenario.parameters.as_written(with_defaults=all_parameters)
    lines = [
        *(f"# {line}" for note in network.assumptions for line in _wrapped(note)),
        *(f"{key}: {_flow(value)}" for key, value in _given(settings).items()),
        *(f"{key}: {_flow(section)}" for key, section in sections.items()),
        *_list("events", [_event(event) for event in scenario.events]),
        *_list("routers", list(map(_router, network.routers))),
        *_list("links", list(_links(network))),
        *_list("candidates", list(map(_candidate, network.candidates))),
        *_demands(scenario),
    ]
    return "\n".join(lines) + "\n"


def _wrapped(note: str) -> list[str]:
    printable = "".join(c if c.isprintable() else " " for c in note)
    return textwrap.wrap(printable, 98, subsequent_indent="  ")


def _given(entry: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if value is not None}


def _list(key: str, entries: list[dict[str, Any]]) -> list[str]:
    return [f"{key}:", *(f"  - {_flow(_given(entry))}" for entry in entries)] if entries else []


def _flow(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, str) and _WORD.fullmatch(value) and value.lower() not in _KEYWORDS:
        return value
    if isinstance(value, float):
        # YAML 1.1 takes 1e-06 for text, and 1.0e-06 for a number.
        return re.sub(r"^(-?\d)e", r"\1.0e", str(value).removesuffix(".0"))
    return json.dumps(value, ensure_ascii=False, default=lambda number: number.item())


def _router(router: Router) -> dict[str, Any]:
    usual = asdict(Router(""))
    return {key: value for key, value in asdict(router).items() if value != usual[key]}


def _links(network: Network) -> Iterator[dict[str, Any]]:
    """Return the links in the network's order, with two directions in one entry where they follow
    each other.
    """
    links = network.links
    number = 0
    circuits: Counter[tuple[str, str]] = Counter()
    while number < len(links):
        link = links[number]
        forth = link.source, link.target
        back = link.target, link.source
        alike = links[number + 1 : number + 2] == (opposite(link),)
        both_ways = alike and circuits[forth] == circuits[back]
        circuits.update((forth, back) if both_ways else (forth,))
        ends = links[number : number + 1 + both_ways]
        number += 1 + both_ways
        yield {
            **({"between": forth} if both_ways else {"from": link.source, "to": link.target}),
            "circuit": circuits[forth] if len(network.between(*forth)) > 1 else None,
            "capacity": None if link.capacity_bps is None else exact_rate(link.capacity_bps),
            "members": link.members,
            **link_figures(link),
            "availability": link.availability,
            "l1_metric": link.l1_metric,
            "addresses": [k.address for k in ends] if all(k.address for k in ends) else None,
        }


def _candidate(candidate: Candidate) -> dict[str, Any]:
    link = candidate.link
    return {"between": (link.source, link.target), **link_figures(link), "cost": candidate.cost}


def link_figures(link: Link) -> dict[str, Any]:
    return {
        "delay": None if link.delay_s is None else exact_time(link.delay_s),
        "metric": link.metric,
        "risk_groups": link.risk_groups or None,
        "upgrade_cost": link.upgrade_cost,
        "module_cost": link.module_cost,
        "area": link.area,
    }


def _event(event: Event) -> dict[str, Any]:
    if event.changes_capacity:
        share = event.capacity_share
        rate_bps = event.capacity_bps or 0.0
        capacity = f"{Decimal(repr(share)).scaleb(2):f}%" if share else exact_rate(rate_bps)
        link = {"link": event.routers, "circuit": event.circuit, "capacity": capacity}
        return {"at": exact_time(event.at_s), **link}
    subject = event.routers if event.group is None else {"group": event.group}
    action = "restore" if event.up else "fail"
    return {"at": exact_time(event.at_s), action: subject, "circuit": event.circuit}


def _demands(scenario: Scenario) -> list[str]:
    demands = scenario.demands
    sizes = set(zip(demands.sizes_bytes.tolist(), demands.size_laws, strict=True))
    if not demands.series and (len(demands) <= _LISTED_DEMANDS or len(sizes) > 1):
        return _list("demands", list(map(_demand, demands.rows(scenario.network))))
    size = _size(*sizes.pop()) if sizes else None
    return [
        "demands:",
        *([f"  size: {_flow(size)}"] if size else []),
        "  csv: |",
        "    " + _demand_csv(scenario).replace("\n", "\n    "),
    ]


def _size(size_bytes: float, law: SizeLaw) -> dict[str, Any] | None:
    points = law if isinstance(law, str) else [(exact_size(size), p) for size, p in law]
    return {"mean": exact_size(size_bytes), "law": points} if size_bytes else None


def _demand(demand: Demand) -> dict[str, Any]:
    usual = Demand("", "")
    return {
        "from": demand.source,
        "to": demand.target,
        "rate": None if demand.rate_bps == usual.rate_bps else exact_rate(demand.rate_bps),
        "flows": None if demand.flows == usual.flows else demand.flows,
        "start": exact_time(demand.start_s) if demand.start_s else None,
        "stop": None if demand.stop_s == usual.stop_s else exact_time(demand.stop_s),
        "constant": demand.constant or None,
        "size": _size(demand.size_bytes, demand.size_law),
    }


def _demand_csv(scenario: Scenario) -> str:
    demands = scenario.demands
    usual = Demand("", "")
    # The tab keeps a name from being read as a comment.
    names = np.array([re.sub("^#", "\t#", name) for name in scenario.network.ends], object)
    columns: dict[str, Any] = {"from": names[demands.sources], "to": names[demands.targets]}
    if not demands.series:
        columns["rate (bps)"] = demands.rates_bps
    for header, values, default in (
        ("flows", demands.flows, usual.flows),
        ("start (s)", demands.starts_s, usual.start_s),
        ("stop (s)", demands.stops_s, usual.stop_s),
        ("constant", demands.constant, usual.constant),
    ):
        if (values != default).any():
            columns[header] = values
    text = io.StringIO()
    if series := demands.series:
        text.write("# Rates in bps\n")
        columns |= zip(map(exact_time, series.starts_s.tolist()), series.rates_bps, strict=True)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for start in range(0, len(demands), _ROWS_AT_ONCE):
        block = (column[start : start + _ROWS_AT_ONCE].tolist() for column in columns.values())
        writer.writerows(zip(*block, strict=True))
    return text.getvalue().removesuffix("\n")
