"""Ctrl-C as a request to stop, for work that must end at a clean point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """An event that Ctrl-C sets, in place of raising KeyboardInterrupt."""
    requested = threading.Event()
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, lambda *_: requested.set())
    try:
        yield requested
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
