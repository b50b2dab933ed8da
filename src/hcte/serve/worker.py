"""A process that does one job at a time, and tells the server how far it is."""

import logging
import signal
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from hcte.model.errors import InputError
from hcte.schemes.plugins import load_entry_points, load_file

Message = dict[str, Any]
# The types of message that end a job.
LAST = ("answer", "error", "cancelled")
_PROGRESS_INTERVAL_S = 0.2


class Cancelled(BaseException):
    """The page wants this answer no more. Code that survives a scheme's errors lets it pass."""


class Reporter(logging.Handler):
    """A job's line to the page. Each call of `progress` is a chance to be cancelled."""

    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self.send: Callable[[Message], None] = connection.send
        self._connection = connection
        self._next_s = 0.0

    def stop_if_cancelled(self) -> None:
        if self._connection.poll():
            raise Cancelled

    def progress(self, done: float, total: float) -> None:
        self.stop_if_cancelled()
        if time.monotonic() >= self._next_s:
            self._next_s = time.monotonic() + _PROGRESS_INTERVAL_S
            self.send({"type": "progress", "share": float(done / total) if total else 0.0})

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()).startswith("Compiling"):
            self.send({"type": "compiling", "text": text})


Job = Callable[[Reporter], Message]


def work(connection: Connection, scheme_files: list[Path]) -> None:
    """Do the jobs that arrive, until the server goes. In place of a job, None cancels one."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which ends this
    load_entry_points()
    for path in scheme_files:
        load_file(path)
    reporter = Reporter(connection)
    logging.getLogger("hcte").addHandler(reporter)
    with suppress(EOFError, ConnectionError):
        while True:
            if job := connection.recv():
                connection.send(_outcome(job, reporter))


def _outcome(job: Job, reporter: Reporter) -> Message:
    try:
        return {"type": "answer"} | job(reporter)
    except Cancelled:
        return {"type": "cancelled"}
    except InputError as error:
        return {"type": "error", "text": str(error)}
    except ConnectionError:
        raise
    except Exception as error:  # a fault of ours, or of a user's scheme, costs only this answer
        traceback.print_exc()
        return {"type": "error", "text": f"{type(error).__name__}: {error}"}
