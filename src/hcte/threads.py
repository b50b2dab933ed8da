"""Shares a compiled loop out among the cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from os import getpid

import numba


def in_parallel(
    function: Callable[..., None], count: int, most_threads: int, *given: object
) -> None:
    """Call `function(*given, start, end)` for ranges that cover 0 to `count`."""
    threads = (
        most_threads if most_threads == 1 else min(most_threads, numba.config.NUMBA_NUM_THREADS)
    )
    if threads == 1:
        function(*given, 0, count)
        return
    own, *others = pairwise(count * n // threads for n in range(threads + 1))
    futures = [_pool(getpid()).submit(function, *given, *span) for span in others]
    function(*given, *own)
    for future in futures:
        future.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return this process's pool of threads. A forked process has none of its parent's."""
    return ThreadPoolExecutor()
