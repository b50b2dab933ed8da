"""REPETITA's graphs and demands, which are in kbit/s and microseconds."""

import re
from collections.abc import Iterator
from itertools import islice

from hcte.formats.drafts.demand_list import DemandList, by_line
from hcte.formats.drafts.draft import Draft
from hcte.formats.text.decoding import at_line, on_line, read_each
from hcte.formats.text.lines import TextLine, content_lines
from hcte.formats.text.quantities import RATE, TIME, Units, parse_plain, parse_signed
from hcte.model import limits
from hcte.model.errors import InputError
from hcte.model.network import Link, Network, Router

_LIMITS = {"NODES": limits.ROUTERS, "EDGES": limits.LINKS, "DEMANDS": limits.DEMANDS}


def network(text: str, units: Units) -> Draft:
    draft = Draft()
    lines = content_lines(text)
    points: list[tuple[float, float]] = []
    for line in _section(lines, "NODES", "label x y"):
        with on_line(line.number):
            draft.add_router(str(len(points)), Router(line.words[0]))
            points.append((parse_signed(line.words[1]), parse_signed(line.words[2])))
    draft.name_routers()
    draft.place_routers(points)
    for line in _section(lines, "EDGES", "label src dest weight bw delay"):
        _, source, target, weight, capacity, delay = line.words
        with on_line(line.number):
            figures = (
                RATE.read(capacity, units.get("capacity", "kbps")),
                TIME.read(delay, units.get("delay", "us")),
                parse_plain(weight),
            )
            link = Link(draft.name_of(source), draft.name_of(target), *figures)
            draft.add_link(link, both_ways=False)
    _expect_end(lines)
    if not units.keys() & {"capacity", "delay"}:
        draft.notes.append("REPETITA's units are assumed: kbit/s and microseconds.")
    if (
        "delay" not in units
        and draft.links
        and max(link.delay_s or 0 for link in draft.links) < 1e-4
    ):
        draft.notes.append(
            "Every delay is under 0.1 ms. REPETITA's Rocketfuel files mean milliseconds; for "
            "that, give `units: {delay: ms}` in a scenario."
        )
    return draft


def demands(text: str, network: Network) -> DemandList:
    """Read REPETITA's demands. The file lists every pair; as in any matrix, a zero is no demand."""
    lines = content_lines(text)
    numbers = []
    sources = []
    targets = []
    values = []
    for number, (_, source, target, value) in _section(lines, "DEMANDS", "label src dest bw"):
        if value != "0":
            numbers.append(number)
            sources.append(source)
            targets.append(target)
            values.append(value)
    _expect_end(lines)
    names = {str(number): router.name for number, router in enumerate(network.routers)}

    def name_of(index: str) -> str:
        if index not in names:
            raise InputError(
                f"unknown router {index!r:.40}: the network's are numbered 0 to {len(names) - 1}. "
                "Check that the demands belong to this network."
            )
        return names[index]

    return DemandList(
        sources=read_each(name_of, sources, numbers),
        targets=read_each(name_of, targets, numbers),
        rates_bps=read_each(RATE.reader("kbps"), values, numbers),
        place=by_line(numbers),
    )


def _section(lines: Iterator[TextLine], title: str, shape: str) -> Iterator[TextLine]:
    """Yield the rows that a line such as `EDGES 28` announces."""
    if (opening := next(lines, None)) is None:
        raise InputError(f"the file ends before its {title}. It looks truncated; copy it again.")
    announced = re.fullmatch(rf"(?i){title} (\d{{1,12}})", " ".join(opening.words))
    opening.expect(bool(announced), f"{title} count")
    count = int(opening.words[1])
    width = len(shape.split())
    found = 0
    with on_line(opening.number):
        limits.check(count, _LIMITS[title], title.lower())
    last = next(lines, opening)
    last.expect(last.words[0].lower() == "label", shape)
    for last in islice(lines, count):
        last.expect(len(last.words) == width, shape)
        found += 1
        yield last
    if found < count:
        cause = f"the file ends after {found} of {count} {title.lower()}."
        raise at_line(last.number, f"{cause} It looks truncated; copy it again.")


def _expect_end(lines: Iterator[TextLine]) -> None:
    if extra := next(lines, None):
        raise at_line(extra.number, "there are more rows than announced. Correct the count.")
