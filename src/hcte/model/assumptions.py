"""What was assumed or ignored in reading a network, and what its shape should make a user check."""

from collections.abc import Iterable
from itertools import compress

from hcte.model.network import Link, Network
from hcte.model.wording import counted, some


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
    if drained := list(compress(network.links, network.last_resorts)):
        notes.append(
            f"A maximum metric makes {described(drained)} a last resort. Every scheme uses such "
            "a link only for traffic that has no other way."
        )
    if barring := network.names[~network.transits].tolist():
        notes.append(f"No scheme sends transit traffic through {some(barring)}.")
    if 0 < len(lacking := [k for k in network.links if k.area is None]) < len(network.links):
        notes.append(
            f"The area is missing on {described(lacking)}, so the network counts as one area. "
            "Give every link an `area`."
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
