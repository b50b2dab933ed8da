"""A Dask cluster on loopback, with one single-threaded worker process a job.

Dask's own LocalCluster starts workers through multiprocessing, which runs the user's script again
in each of them and passes Ctrl-C on to them. These workers run this module instead.

Whoever can talk to a scheduler can run code on it. So all members prove themselves by TLS, with a
key that is made for this cluster and reaches its workers through a pipe.
"""

import asyncio
import logging
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import dask
from distributed import LocalCluster, Security, Worker

_HOST = "127.0.0.1"
_ON_LOOPBACK: dict[str, Any] = {
    "host": _HOST,
    "dashboard": False,
    "dashboard_address": f"{_HOST}:0",
}
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("NUMBA", "OMP", "OPENBLAS", "MKL", "RAYON")}
_CONFIG: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # A solver can keep a worker from answering for minutes, and a dead one closes its socket.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.allowed-failures": 1,
    "distributed.worker.profile.enabled": False,
}
_FALSE_STARTS = 10


@contextmanager
def local_cluster(jobs: int) -> Iterator[tuple[str, Security, Callable[[], None]]]:
    """Yield the scheduler's address and key, and a function that replaces dead workers."""
    security = Security.temporary()
    with (
        dask.config.set(_CONFIG),
        tempfile.TemporaryDirectory(prefix="hcte-", ignore_cleanup_errors=True) as scratch,
        LocalCluster(
            n_workers=0,
            host=_HOST,
            protocol="tls://",
            security=security,
            scheduler_kwargs=_ON_LOOPBACK,
            silence_logs=False,
        ) as cluster,
    ):
        workers = [_start(cluster.scheduler_address, scratch, security) for _ in range(jobs)]
        false_starts = 0

        def tend() -> None:
            nonlocal false_starts
            for position, worker in enumerate(workers):
                if worker.poll() is None:
                    continue
                _stop(worker)
                false_starts += not cluster.scheduler.n_tasks
                if false_starts > _FALSE_STARTS:
                    raise ChildProcessError("worker processes do not start. Use one job.")
                workers[position] = _start(cluster.scheduler_address, scratch, security)

        try:
            yield cluster.scheduler_address, security, tend
        finally:
            for worker in workers:
                _stop(worker)


def _start(address: str, scratch: str, security: Security) -> subprocess.Popen[bytes]:
    # Workers import from where this process does, and so find the modules of a user's schemes.
    environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)}
    worker = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, address, scratch],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        env=environment,
        start_new_session=True,
        bufsize=0,
    )
    assert worker.stdin
    with suppress(BrokenPipeError):  # a worker that died at once is replaced like any other
        worker.stdin.write(pickle.dumps(security))
    return worker


def _stop(worker: subprocess.Popen[bytes]) -> None:
    with worker:
        worker.kill()


def _exit_with_parent() -> None:
    """End this process when its parent ends.

    The pipe on standard input closes however the parent ends.
    """
    os.read(0, 1)
    os._exit(0)


async def _serve(security: Security, address: str, scratch: str) -> None:
    async with Worker(
        address,
        nthreads=1,
        memory_limit=0,
        local_directory=scratch,
        security=security,
        **_ON_LOOPBACK,
    ) as worker:
        await worker.finished()


if __name__ == "__main__":
    key = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    dask.config.set(_CONFIG)
    asyncio.run(_serve(key, *sys.argv[1:]))
