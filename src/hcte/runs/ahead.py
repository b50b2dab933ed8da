"""Compiles on the other cores what a command is about to need.

Each helper is a process that rehearses parts of hcte. The code reaches the command through the
cache, whose locks keep any two processes from compiling the same.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import closing, suppress
from queue import SimpleQueue

import numba

from hcte.interrupt import running_command
from hcte.jit import is_saved
from hcte.runs.choice import ENGINES
from hcte.schemes.registry import BUILT_IN

THE_REST = "the rest"
# The longest comes first, and the last needs most of the others.
ALL_PARTS = (*ENGINES, *BUILT_IN, THE_REST)


class Helpers:
    """Processes that share out some parts. `answers` gets each one's name, or else its error."""

    def __init__(self, parts: Iterable[str], count: int, niceness: int = 0) -> None:
        self.answers: SimpleQueue[str] = SimpleQueue()
        waiting = list(parts)
        self._parts = iter(waiting)
        self._processes = [_start(niceness) for _ in waiting[:count]]
        for process in self._processes:
            threading.Thread(target=self._attend, args=(process,), daemon=True).start()

    def _attend(self, process: subprocess.Popen[str]) -> None:
        assert process.stdin
        assert process.stdout
        with suppress(OSError), process.stdin, process.stdout:
            for part in self._parts:
                answer = ""
                with suppress(OSError):
                    print(part, file=process.stdin, flush=True)
                    answer = process.stdout.readline().strip()
                self.answers.put(answer or f"{part}: its process has ended")

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.wait()


def _start(niceness: int) -> subprocess.Popen[str]:
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "hcte.studies.rehearsals"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl-C is for the command, which ends this
    )
    if niceness:
        with suppress(AttributeError, OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, niceness)
    return process


def core_count() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)


def lacks_code(engine: str) -> bool:
    """Return whether an engine has yet to be compiled, into a cache that others can share."""
    return is_saved(ENGINES[engine].kernel) is False


def expect(engine: str, schemes: Iterable[str]) -> None:
    """Say what is about to run. Only a command starts helpers for it, and only on a first run."""
    if (command := running_command.get(None)) and lacks_code(engine):
        running_command.set(None)  # once is enough
        parts = [engine, *(name for name in schemes if name in BUILT_IN)]
        command.enter_context(closing(Helpers(parts, core_count() - 1)))
