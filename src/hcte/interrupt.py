"""Ctrl-C as a request to stop, for work that must end at a clean point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def terminate_like_ctrl_c() -> None:
    """Make SIGTERM act like Ctrl-C.

    For a program of our own: batch systems end a job with SIGTERM, and it keeps what it has.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C sets, in place of raising KeyboardInterrupt."""
    requested = threading.Event()
    is_main = threading.current_thread() is threading.main_thread()
    ours = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if is_main and signal.getsignal(number) is signal.default_int_handler
    ]
    for number in ours:
        signal.signal(number, lambda *_: requested.set())
    try:
        yield requested
    finally:
        for number in ours:
            signal.signal(number, signal.default_int_handler)
