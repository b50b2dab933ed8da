"""Doing many independent pieces of work: here, on local workers, or on a user's Dask cluster."""

import re
from collections.abc import Callable
from contextlib import closing
from typing import Any

from hcte.model.errors import InputError
from hcte.model.result import Progress
from hcte.studies.workers.work import Failed, Underway, Work

MAX_JOBS = 1024
_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\da-fA-F:]+\]):(?P<port>\d{1,5})")


def check_workers(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs must be from 1 to {MAX_JOBS}, not {jobs}.")
    if scheduler is None:
        return
    # Dask meets a malformed address with a long wait.
    address = _ADDRESS.fullmatch(scheduler)
    if not address or not 0 < int(address["port"]) < 2**16:
        raise InputError(
            f"{scheduler!r:.80} is not a scheduler's address. Write it like tcp://127.0.0.1:8786."
        )


def execute(
    work: Work, jobs: int | None, scheduler: str | None, receive: Callable[[int, Any], None]
) -> bool:
    """Start the pieces in order, and hand over each number with its value as soon as it is there.

    Ctrl-C stops the workers and returns True, so the caller keeps what it has received.
    """
    try:
        if scheduler is None and not jobs and work.count > 1:
            from dask.system import CPU_COUNT  # which takes long to import

            jobs = CPU_COUNT
        if scheduler is None:
            jobs = min(jobs or 1, work.count)
        if not work.count or (scheduler is None and jobs == 1):
            for number in range(work.count):
                receive(number, work.do(number, receive))
        else:
            from hcte.studies.workers.cluster import distribute

            with closing(distribute(work, jobs, scheduler)) as results:
                for number, value in results:
                    receive(number, value)
    except KeyboardInterrupt:
        return True
    return False


def gather(
    work: Work, jobs: int | None, scheduler: str | None, progress: Progress | None
) -> tuple[dict[int, Any], bool]:
    """Return the values of the pieces that were done, and whether Ctrl-C came.

    If all were refused as bad input, that is raised.
    """
    done: dict[int, Any] = {}
    shares = [0.0] * work.count

    def receive(number: int, value: Any) -> None:
        if not isinstance(value, Underway):
            done[number] = value
        shares[number] = 1 if number in done else value.share
        if progress:
            progress(sum(shares), work.count)

    is_interrupted = execute(work, jobs, scheduler, receive)
    if done and all(isinstance(found, Failed) and found.bad_input for found in done.values()):
        raise InputError(done[min(done)].message)
    return done, is_interrupted
