"""Asks one of FRR's daemons twice a second, on a thread of its own."""

import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from hcte.model.errors import InputError

Answer = TypeVar("Answer")

_POLL_S = 0.5
_LONGEST_PAUSE_S = 1.0


class Poller(Generic[Answer]):
    def __init__(self, ask: Callable[[], Answer], deadline_s: float) -> None:
        """Start asking. `ask` raises InputError if there is no answer to be had."""
        self._ask = ask
        self._deadline_s = deadline_s
        self._latest: tuple[Answer | None, str] = None, "FRR has not been read yet."
        self._answered_s = time.monotonic()
        self._stop = threading.Event()
        threading.Thread(target=self._run, daemon=True).start()

    def close(self) -> None:
        self._stop.set()

    def latest(self, now_s: float) -> tuple[Answer | None, str]:
        """Return the answer, or else why there is none.

        One that is past the deadline does not count.
        """
        if self._latest[0] is not None and now_s > self._answered_s + self._deadline_s:
            return None, f"FRR has not answered for over {self._deadline_s:g} s."
        return self._latest

    def _run(self) -> None:
        pause_s = 0.0
        while not self._stop.wait(pause_s):
            started_s = time.thread_time()
            try:
                self._latest = self._ask(), ""
            except InputError as error:
                self._latest = None, str(error)
            self._answered_s = time.monotonic()
            pause_s = min(max(_POLL_S, 3 * (time.thread_time() - started_s)), _LONGEST_PAUSE_S)
