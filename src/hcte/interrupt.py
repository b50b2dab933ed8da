"""Ctrl-C as a request to stop, for work that must end at a clean point."""

import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_POLL_S = 0.01
# Within the `hcte` command: what is closed when it ends, for whatever reason.
running_command: ContextVar[ExitStack | None] = ContextVar("running_command")


def terminate_like_ctrl_c() -> None:
    """Make SIGTERM act like Ctrl-C, and let neither be lost.

    For a program of our own: batch systems end a job with SIGTERM, and it keeps what it has.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = _interrupt_again


def _interrupt_again(unraisable: "sys.UnraisableHookArgs") -> None:
    """Repeat a Ctrl-C that came in a finalizer or a callback, where Python drops exceptions."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Thread(target=_signal_after_the_hook, args=[threading.get_ident()]).start()
    else:
        sys.__unraisablehook__(unraisable)


def _signal_after_the_hook(thread: int) -> None:
    """Wait until a thread has left the hook, within which the signal would be dropped again."""
    while (top := sys._current_frames().get(thread)) and any(
        frame.f_code is _interrupt_again.__code__ for frame, _ in traceback.walk_stack(top)
    ):
        time.sleep(_POLL_S)
    signal.raise_signal(signal.SIGTERM)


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
