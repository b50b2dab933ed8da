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

    def save(self, router: AgentRouter, rows: set[int]) -> None:
        site, state = router.site, router.state
        self._saved_s = time.monotonic()
        self._shares = {
            site.network.names[row]: {
                site.neighbors[hop].interface: share
                for hop, share in state.split(state.routes[row], NOBODY)
            }
            for row in rows
        }

    def restore(self, router: AgentRouter, rows: set[int]) -> None:
        site, now_s, splits = router.site, time.monotonic(), {}
        for row in rows if now_s < self._saved_s + _KEPT_S else ():
            shares = self._shares.get(site.network.names[row], {})
            split = [
                (hop, shares[neighbor.interface])
                for hop, neighbor in enumerate(site.neighbors)
                if neighbor.interface in shares
            ]
            # A single hop may only have been the repair of a failure.
            if len(split) > 1:
                splits[row] = split
        router.resume(splits, now_s)
