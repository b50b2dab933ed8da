"""Rewords the IS-IS database of Nokia's SR OS, whose records span lines, as IOS-XR prints it."""

import re
from collections.abc import Iterable, Iterator

_FIELD = re.compile(
    r"""(?x)
      LSP\ ID\ ?:\ (?P<lsp>\S+)\ Level\ ?:\ L[12]
    | Sequence\ ?:\ (?P<header>0x\w+\ Checksum\ ?:\ 0x\w+\ Lifetime\ ?:\ \S+)
    | Attributes\ ?:(?P<attributes>.*)
    | (?P<section>(?:TE\ |MT\ )?IS\ (?:Nbrs|Neighbors)|\w[\w. ]*\ Reach\w*\.?)\ ?:$
    | (?:Nbr|Neighbor)\ ?:\ (?P<neighbor>\S+\.[\da-fA-F]{2})$
    | Default\ Metric\ ?:\ (?:\(\w\)\ )?(?P<metric>\d{1,10})
    | Control\ Info\ ?:.*prefLen\ (?P<length>\d{1,3})
    | Prefix\ ?:\ (?P<prefix>[\d.]{7,15})$
    """
)
_NEIGHBOR_WORDS = {"TE IS Nbrs": "IS-Extended", "MT IS Nbrs": "MT (IPv6) IS-Extended"}


def reworded(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Yield the lines, with those of SR OS joined and reworded. Other vendors' pass unchanged."""
    held: dict[str, str] = {}
    for number, line in lines:
        if not (held or line.startswith("LSP ID")) or not (found := _FIELD.match(line)):
            yield number, line
            continue
        field = str(found.lastgroup)
        value = held[field] = found[field]
        if field == "header":
            yield number, f"{held['lsp']} {re.sub(r'(Checksum|Lifetime) ?: ', '', value)}"
        elif field == "attributes" and re.search(r"\b(OV|OL|Overload)\b", value):
            yield number, "Checksum: Overload"
        elif field == "section":
            held.pop("neighbor", None)
            held.pop("metric", None)
        elif field in ("neighbor", "metric") and held.keys() >= {"neighbor", "metric"}:
            words = _NEIGHBOR_WORDS.get(held.get("section", ""), "IS")
            yield number, f"Metric: {held.pop('metric')} {words} {held.pop('neighbor')}"
        elif field == "prefix" and held.keys() >= {"length", "metric"}:
            yield number, f"Metric: {held['metric']} IP-Extended {value}/{held['length']}"
