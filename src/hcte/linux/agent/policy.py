"""What the operator's own policy rules leave of steering.

Such a rule may send a packet anywhere. A detour that brings the packet back to the rule would
loop, so no router may steer the packets that it can match.
"""

from collections.abc import Iterable
from ipaddress import IPv4Network
from typing import NamedTuple

from hcte.linux.agent.config import Kernel
from hcte.linux.agent.objects import ForeignRule

_MOST_SOURCES = 100
_PRIORITY_OF_MAIN = 32766


class Policy(NamedTuple):
    sources: frozenset[IPv4Network] = frozenset()  # no router steers packets from these
    destinations: frozenset[IPv4Network] = frozenset()  # or to these
    obstacle: str = ""  # why this router cannot steer at all


def policy_of(rules: Iterable[ForeignRule], kernel: Kernel, between_routers: set[str]) -> Policy:
    """Work out which traffic the operator's own rules claim.

    `between_routers` are the interfaces by which a detour can arrive.
    """
    sources = set()
    destinations = set()
    for rule in (rule for rule in rules if 0 < rule.priority < _PRIORITY_OF_MAIN):
        named = f"The policy rule of priority {rule.priority}"
        is_first = rule.priority < kernel.rule_priority
        meets_detours = not rule.is_local and rule.interface in ("", *between_routers)
        if is_first and not meets_detours and not rule.reads_mark:
            continue
        if rule.destination:
            destinations.add(rule.destination)
        elif rule.source:
            sources.add(rule.source)
        elif meets_detours or rule.reads_mark:
            return Policy(obstacle=f"{named} may match any packet. Give it a `from` or a `to`.")
        else:
            remedy = f"Give it one below {kernel.rule_priority}."
            return Policy(obstacle=f"{named} comes after the agent's. {remedy}")
    if len(sources) > _MOST_SOURCES:
        return Policy(obstacle=f"Policy rules name over {_MOST_SOURCES} sources.")
    return Policy(frozenset(sources), frozenset(destinations))
