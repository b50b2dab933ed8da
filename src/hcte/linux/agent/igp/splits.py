"""Carries diverted splits from one epoch to the next, so that congestion is not met anew."""

import time

from hcte.control.tables import NOBODY
from hcte.linux.agent.router import AgentRouter

# Older splits were made for other traffic.
_KEPT_S = 60.0


class SavedSplits:
    def __init__(self) -> None:
        self._shares: dict[str, dict[str, int]] = {}  # by destination and interface
        self._saved_s = 0.0

    def save(self, router: AgentRouter, destinations: set[int]) -> None:
        state = router.state
        self._saved_s = time.monotonic()
        self._shares = {
            router.site.network.names[destination]: {
                router.site.neighbors[port].interface: share
                for port, share in state.split(state.routes[destination], NOBODY)
            }
            for destination in destinations
        }

    def restore(self, router: AgentRouter, destinations: set[int]) -> None:
        now_s = time.monotonic()
        splits = {}
        for destination in destinations if now_s < self._saved_s + _KEPT_S else ():
            shares = self._shares.get(router.site.network.names[destination], {})
            split = [
                (port, shares[neighbor.interface])
                for port, neighbor in enumerate(router.site.neighbors)
                if neighbor.interface in shares
            ]
            # A single hop may only have been the repair of a failure.
            if len(split) > 1:
                splits[destination] = split
        router.resume(splits, now_s)
