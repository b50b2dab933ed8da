"""Work on Dask distributed. Workers get everything over the network and write no files."""

import asyncio
import logging
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from contextlib import ExitStack, suppress
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker, Security, WorkerPlugin, get_worker

from hcte.model.errors import InputError
from hcte.studies.workers.code import installed
from hcte.studies.workers.local_cluster import local_cluster
from hcte.studies.workers.work import Failed, Underway, Work, failed

_CONNECT_S = 10
_POLL_S = 0.25
_PATIENCE_S = 30
# A user's cluster is shown this many pieces at a time, so that an adaptive one grows to meet them.
_BACKLOG = 1000
_log = logging.getLogger("hcte")


def _shipment(work: Work) -> WorkerPlugin:
    """Pack the work as a plugin for the workers.

    The scheduler hands a plugin to every worker, also to those that join or restart later.

    A worker that cannot load one does not start. So this is of Dask's own class, and holds only
    bytes and text: it harms nobody, even if this process is killed before it can withdraw it.
    """
    plugin: Any = WorkerPlugin()
    try:
        plugin.installed = installed()
        plugin.pickled = cloudpickle.dumps(work)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"a scheme cannot be sent to workers: {error}. Use one job.") from None
    return plugin


class _Piece:
    """One piece of work, as it travels.

    Unpickling it does the work. Until then it is bytes, which need no hcte to handle.
    """

    def __init__(self, shipment: str, number: int) -> None:
        self._arguments = shipment, number

    def __reduce__(self) -> tuple[Callable[[str, int], Any], tuple[str, int]]:
        return _do, self._arguments


def _do(shipment: str, number: int) -> Any:
    worker = get_worker()
    plugin: Any = worker.plugins[shipment]
    if not hasattr(plugin, "work"):
        for theirs, ours in zip(installed(), plugin.installed, strict=False):
            if theirs != ours:
                raise ImportError(f"{worker.address} has {theirs}, and this machine {ours}")
        plugin.work = pickle.loads(plugin.pickled)
    return plugin.work.do(number, lambda _, told: worker.log_event(shipment, [number, told.share]))


def distribute(
    work: Work, jobs: int | None, address: str | None
) -> Generator[tuple[int, Any], None, None]:
    """Use the cluster at this address, `jobs` of its threads at most, or else start one."""
    name = f"hcte-{uuid.uuid4().hex}"
    shipment = _shipment(work)
    with ExitStack() as stack:
        # Dask narrates every connection. What goes wrong reaches the user as a failed run.
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        tend = None
        security = None
        if address is None:
            address, security, tend = stack.enter_context(local_cluster(jobs or 1))
        client = stack.enter_context(_connect(address, security))
        stack.callback(_withdraw, client, name)
        client.register_plugin(shipment, name=name)
        yield from _results(client, name, work.count, jobs or _BACKLOG, tend)


def _connect(address: str, security: Security | None) -> Client:
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False, security=security)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers ({error}). Start one with `dask scheduler` "
            "and give its address, or leave it out to run on this machine."
        ) from None


def _withdraw(client: Client, name: str) -> None:
    if client.status == "running":
        with suppress(OSError, ValueError):
            client.unregister_worker_plugin(name)


def _results(
    client: Client, name: str, count: int, most: int, tend: Callable[[], None] | None
) -> Iterator[tuple[int, Any]]:
    """Yield the pieces' values as they come.

    A local cluster, which is tended, gets one piece a thread, so none waits behind another.
    """
    running: dict[futures.Future[Any], tuple[int, Future]] = {}
    submitted = 0
    news: deque[tuple[int, float]] = deque()
    client.subscribe_topic(name, lambda event: news.append(event[1]))
    warn_at = time.monotonic() + _PATIENCE_S
    while running or submitted < count:
        if tend:
            tend()
        threads = _thread_count(client)
        if not threads and time.monotonic() > warn_at:
            _log.warning("The cluster has no workers. Waiting for one to join.")
            warn_at = float("inf")
        while submitted < count and len(running) < (min(threads, most) if tend else most):
            piece = pickle.dumps(_Piece(name, submitted))
            key = f"{name}-{submitted}"
            future = client.submit(pickle.loads, piece, key=key, priority=-submitted)
            running[_fetch(client, future)] = submitted, future
            submitted += 1
        if not running:
            time.sleep(_POLL_S / 5)
        while news:
            number, share = news.popleft()
            yield number, Underway(share)
        for fetched in futures.wait(running, _POLL_S, futures.FIRST_COMPLETED).done:
            number, future = running.pop(fetched)
            yield number, _value(fetched, future)


def _fetch(client: Client, future: Future) -> futures.Future[Any]:
    """Fetch a value in the background, for as long as it takes, while dead workers are replaced."""
    loop: Any = client.loop
    fetching = client.gather(future, asynchronous=True)
    return asyncio.run_coroutine_threadsafe(fetching, loop.asyncio_loop)


def _thread_count(client: Client) -> int:
    if client.status == "running":
        with suppress(OSError):
            return sum(client.nthreads().values())
    raise _disconnected()


def _value(fetched: futures.Future[Any], future: Future) -> Any:
    try:
        return fetched.result()
    except KilledWorker:
        return Failed("every worker that tried this run died, perhaps for lack of memory.")
    except ImportError as error:
        raise InputError(
            f"a worker cannot take part: {error}. Install the same hcte and libraries on all."
        ) from None
    except Exception as error:
        if future.cancelled():
            raise _disconnected() from None
        return failed(error)


def _disconnected() -> ConnectionError:
    return ConnectionError("the Dask scheduler is gone. Start it, and run the same command again.")
