"""Prices a link from the counters that every qdisc has."""

from hcte.control.price import update_price
from hcte.control.state import Record, Settings
from hcte.linux.interfaces import Queue

# Like CoDel, never mind a backlog of a packet or two, however slow the link.
_LEAST_BACKLOG_BYTES = 2 * 1514


class Gauge:
    """Marks are drops, plus one a second for each `target_s` of backlog that stands."""

    def __init__(self, meter: Record, target_s: float, settings: Settings) -> None:
        self._meter, self._settings = meter, settings
        self._target_bytes = max(target_s * meter.capacity_bps / 8, _LEAST_BACKLOG_BYTES)
        self._last: Queue | None = None

    def update(self, queue: Queue, elapsed_s: float) -> bool:
        """Take a reading, and say whether the link signals congestion."""
        last, self._last, meter = self._last, queue, self._meter
        if last is None or queue.sent_bytes < last.sent_bytes:  # the qdisc is new
            last = queue._replace(backlog_bytes=0)
        drops = (queue.drops - last.drops) % 2**32
        if drops >= 2**31:
            drops = 0
        # A burst is gone by the next reading, and a standing queue is not.
        standing = min(queue.backlog_bytes, last.backlog_bytes) / self._target_bytes
        marks = drops + (standing * elapsed_s if standing > 1 else 0.0)
        queued = queue.sent_bytes - last.sent_bytes + queue.backlog_bytes - last.backlog_bytes
        busy_s = max(queued, 0) * 8 / meter.capacity_bps + drops / meter.packets_per_s
        update_price(meter, elapsed_s, busy_s / elapsed_s, marks, self._settings)
        return marks > 0 or meter.over_headroom
