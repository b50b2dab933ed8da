"""Measures the longest round trip, for a controller that needs it where the IGP gives no delays."""

import math

import numpy as np

from hcte.linux.agent.state import State
from hcte.routing.table import UNREACHABLE

# The destinations that are farthest by the metrics stand for all.
_DESTINATIONS = 16
# The quickest of a few replies is the one that met no queue and no busy agent.
_ROUNDS = 5
_ROUND_S = 1.0


class Survey:
    """Says when to probe which destinations, and gives the controller the result."""

    def __init__(self, state: State) -> None:
        self._controller = state.driver.hooks
        distances = state.driver.plane.next_hops.distance[:, state.site.router]
        destinations = np.flatnonzero((distances > 0) & (distances < UNREACHABLE))
        self._destinations: list[int] = destinations[
            np.argsort(-distances[destinations])[:_DESTINATIONS]
        ].tolist()
        self._least_s: dict[int, float] = {}  # by destination
        self._sent_s: list[float] = []  # by round
        self._due_s = -math.inf

    @property
    def round(self) -> int:
        """The number of the latest round of probes."""
        return len(self._sent_s) - 1

    def due(self, now_s: float) -> list[int]:
        """Return the destinations to probe now.

        After the last round this tells the controller, and ends.
        """
        if now_s < self._due_s:
            return []
        if len(self._sent_s) == _ROUNDS:
            self._due_s = math.inf
            self._controller.fit_round_trip(max(self._least_s.values(), default=0.0))
            return []
        self._sent_s.append(now_s)
        self._due_s = now_s + _ROUND_S
        return self._destinations

    def note_reply(self, destination: int, number: int, now_s: float) -> None:
        round_trip_s = now_s - self._sent_s[number]
        self._least_s[destination] = min(self._least_s.get(destination, math.inf), round_trip_s)
