"""What the operator's own policy rules leave of steering.

Such a rule may send a packet anywhere. A detour that brings the packet back to the rule would
loop, so no router may steer the packets that it can match.
"""

from collections.abc import Collection, Iterable

from hcte.linux.agent.config import Kernel
from hcte.linux.agent.host import Policy
from hcte.linux.agent.kernel.objects import LOCAL, ForeignRule

_MOST_SOURCES = 100
_PRIORITY_OF_MAIN = 32766


def policy_of(
    rules: Iterable[ForeignRule], kernel: Kernel, between_routers: Collection[str]
) -> Policy:
    """Work out which traffic the operator's own rules claim.

    `between_routers` are the interfaces by which a detour can arrive.
    """
    sources = set()
    destinations = set()
    for rule in rules:
        # Setups with VRFs move the rule for the router's own addresses, which nobody steers.
        if rule.table == LOCAL or not 0 < rule.priority < _PRIORITY_OF_MAIN:
            continue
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
