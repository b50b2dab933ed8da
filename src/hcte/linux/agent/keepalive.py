"""Says hello for an agent that is waiting for the kernel."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from hcte.linux.agent.channel import PeerSocket
from hcte.linux.agent.wire import Message, encode

# An agent that has hung for longer should be given up.
_LONGEST_S = 30.0


class KeepAlive:
    """Says hello for a main loop that is busy.

    It repeats the last hellos, which promise nothing that the kernel lacks.
    """

    def __init__(self, interval_s: float | None) -> None:
        """Prepare the thread. Without an interval it does nothing."""
        self.hellos: dict[PeerSocket[Message], Message] = {}
        self._busy_s = math.inf
        self._lock = threading.Lock()
        self._stop = threading.Event()
        if interval_s:
            threading.Thread(target=self._run, args=[interval_s], daemon=True).start()

    def close(self) -> None:
        self._stop.set()

    @contextmanager
    def standing_in(self) -> Iterator[None]:
        """Say hello from another thread while the block runs.

        Meanwhile the caller must leave the channels alone.
        """
        self._busy_s = time.monotonic()
        try:
            yield
        finally:
            with self._lock:
                self._busy_s = math.inf

    def _run(self, interval_s: float) -> None:
        while not self._stop.wait(interval_s / 2):
            with self._lock:
                if interval_s / 2 < time.monotonic() - self._busy_s < _LONGEST_S:
                    for channel, hello in self.hellos.items():
                        channel.send(encode(hello))
