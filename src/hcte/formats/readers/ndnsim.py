"""ndnSIM's annotated topologies: a `router` section and a `link` section."""

from hcte.formats.drafts.draft import Draft, opposite
from hcte.formats.readers.graph import point_of
from hcte.formats.text.decoding import on_line
from hcte.formats.text.lines import TextLine, content_lines
from hcte.formats.text.quantities import RATE, TIME, Units, parse_plain
from hcte.model.assumptions import Remark
from hcte.model.errors import InputError
from hcte.model.network import Link, Router
from hcte.model.wording import counted


def read(text: str, units: Units) -> Draft:
    lines = list(content_lines(text))[1:]
    titles = [n for n, line in enumerate(lines) if " ".join(line.words).lower() == "link"]
    if not titles or not lines[titles[0] + 1 :]:
        raise InputError("there is no `link` section with links. The file may be truncated.")
    draft = Draft()
    link_lines = lines[titles[0] + 1 :]
    for number, words in lines[: titles[0]]:
        with on_line(number):
            draft.add_router(words[0], Router(words[0], position=point_of(words[3:1:-1])))
    draft.name_routers()
    firsts: dict[tuple[str, str], Link] = {}
    for link in (_link(line, draft, units) for line in link_lines):
        if (first := firsts.get((link.target, link.source))) is None:
            firsts[link.source, link.target] = link
            draft.add_link(link, both_ways=True)
        elif link != opposite(first):
            skipped = f"{link.source} to {link.target}"
            draft.notes.append(f"As in ndnSIM, {skipped} takes the figures of its other direction.")
    if any(router.position for router in draft.routers.values()):
        draft.notes.append(Remark("yPos and xPos are places on a drawing, and give no distances."))
    if queues := sum(len(line.words) > 5 for line in link_lines):
        draft.notes.append(f"Queue and loss settings are ignored, on {counted(queues, 'link')}.")
    return draft


def _link(line: TextLine, draft: Draft, units: Units) -> Link:
    line.expect(len(line.words) >= 2, "source target bandwidth metric delay")
    words = line.words[: next((n for n, w in enumerate(line.words) if n > 1 and w[0] == "#"), None)]
    source, target, capacity, metric, delay = (*words, None, None, None)[:5]
    with on_line(line.number):
        return Link(
            draft.name_of(source),
            draft.name_of(target),
            capacity_bps=RATE.read(capacity, units.get("capacity")) if capacity else None,
            delay_s=TIME.read(delay, units.get("delay")) if delay else None,
            metric=parse_plain(metric) if metric else None,
        )
