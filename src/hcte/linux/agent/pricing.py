"""Reads the load and the marks of a link from the counters that every qdisc has."""

import math

from hcte.control.averages import moving_average
from hcte.control.tables import Port
from hcte.linux.interfaces import Qdisc

# Like CoDel, never mind a backlog of a packet or two, however slow the link.
_LEAST_BACKLOG_BYTES = 2 * 1514
# For the status, which a single reading would make jump.
_UTILIZATION_WINDOW_S = 1.0


class Gauge:
    """Measures one port's load and marks from its queue's counters.

    Marks are drops and ECN marks, plus one a second for each `target_s` of standing backlog.
    """

    def __init__(self, port: Port, target_s: float, most_bps: float = math.inf) -> None:
        """Begin to measure a port.

        The port's capacity follows its shaper, if it has one, up to `most_bps`.
        """
        self._port = port
        self.utilization = 0.0
        self._target_s = target_s
        self._most_bps = most_bps
        self._first_bps = float(port.capacity_bps)
        self._last: Qdisc | None = None

    def update(self, queue: Qdisc, elapsed_s: float, members_bps: float | None = None) -> None:
        """Take a reading, and write it into the port. A bond has its working members' speed."""
        last = self._last
        self._last = queue
        port = self._port
        shaped_bps = min(queue.shaped_bps, self._most_bps) if queue.shaped_bps else self._first_bps
        if (capacity_bps := min(shaped_bps, members_bps or math.inf)) != port.capacity_bps:
            set_rate(port, capacity_bps)
        if last is None or queue.sent_bytes < last.sent_bytes:  # the qdisc is new
            last = queue._replace(backlog_bytes=0)
        drops = _rise(last.drops, queue.drops)
        ecn_marks = _rise(last.ecn_marks, queue.ecn_marks)
        # A burst is gone by the next reading, and a standing queue is not.
        target_bytes = max(self._target_s * port.capacity_bps / 8, _LEAST_BACKLOG_BYTES)
        standing = min(queue.backlog_bytes, last.backlog_bytes) / target_bytes
        marks = drops + ecn_marks + (standing * elapsed_s if standing > 1 else 0.0)
        queued = queue.sent_bytes - last.sent_bytes + queue.backlog_bytes - last.backlog_bytes
        busy_s = max(queued, 0) * 8 / port.capacity_bps + drops / port.packets_per_s
        if capacity_bps < shaped_bps:
            # The queue is then on the members, which drop what the shaper passes in excess.
            marks += max(busy_s - elapsed_s, 0.0) * port.packets_per_s
        port.load = busy_s / elapsed_s
        port.marks_per_s = marks / elapsed_s
        self.utilization = moving_average(
            self.utilization, float(port.load), elapsed_s, _UTILIZATION_WINDOW_S
        )


def set_rate(port: Port, capacity_bps: float) -> None:
    port.packets_per_s *= capacity_bps / port.capacity_bps
    port.capacity_bps = capacity_bps


def _rise(before: int, after: int) -> int:
    """Return how much a counter has risen that wraps at 32 bits. Nothing if it was reset."""
    rise = (after - before) % 2**32
    return rise if rise < 2**31 else 0
