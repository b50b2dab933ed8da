"""What was assumed or ignored in reading a network, and what its shape should make a user check."""

from collections.abc import Iterable, Sequence

from hcte.model.network import Link, Network
from hcte.model.wording import counted, some

# The metrics by which operators take a link out of service: OSPF's highest, and IS-IS's two.
UNUSABLE_METRIC = 2**24 - 1
DRAINED_METRICS = (2**16 - 1, UNUSABLE_METRIC - 1, UNUSABLE_METRIC)


class Remark(str):
    """An assumption that cannot change a result. It is kept with the others, but not printed."""


def assumptions_of(network: Network) -> tuple[str, ...]:
    """Return the assumptions of a network's readers, and those that its figures and shape imply."""
    return tuple(dict.fromkeys([*network.assumptions, *_gaps(network), *_connectivity(network)]))


def consequential(assumptions: Iterable[str]) -> list[str]:
    return [text for text in assumptions if not isinstance(text, Remark)]


def described(links: list[Link]) -> str:
    example = f"{links[0].source} to {links[0].target}"
    return f"{counted(len(links), 'directed link')} ({'such as ' * (len(links) > 1)}{example})"


def drained_links(links: Sequence[Link]) -> list[Link]:
    """Return the links whose metrics take them out of use.

    Where ordinary metrics go beyond OSPF's highest, that is an ordinary one too.
    """
    ordinary = (link.metric or 0 for link in links if link.metric not in DRAINED_METRICS)
    highest = max(ordinary, default=0)
    return [k for k in links if k.metric in DRAINED_METRICS and (k.metric or 0) > highest]


def _gaps(network: Network) -> list[str]:
    notes: list[str] = []
    for what, key in (("capacity", "capacity_bps"), ("delay", "delay_s")):
        if lacking := [link for link in network.links if getattr(link, key) is None]:
            # Whatever needs the figure refuses to go on without it.
            text = f"The {what} is missing on {described(lacking)}. A run needs --default-{what}."
            notes.append(Remark(text))
    lacking = [link for link in network.links if link.metric is None]
    if 0 < len(lacking) < len(network.links):
        notes.append(
            f"The metric is missing on {described(lacking)}, so ecmp and mpls ignore all metrics "
            "and go by delay. Give every link a metric."
        )
    if drained := drained_links(network.links):
        notes.append(
            f"A maximum metric marks {described(drained)} as out of service, but "
            "any scheme may use "
            "them. Remove those that are."
        )
    return notes


def _connectivity(network: Network) -> list[str]:
    notes = []
    if len(network.components) > 1:
        apart = [name for component in network.components[1:] for name in component]
        notes.append(
            f"The network is disconnected, in {len(network.components)} parts. Outside the "
            f"largest: {some(apart)}."
        )
    if one_way := [link for link in network.links if not network.between(link.target, link.source)]:
        notes.append(f"There is no link back for {described(one_way)}.")
    return notes
