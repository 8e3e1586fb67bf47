"""How kernels are spread over threads.

Numba's ``parallel=True`` kills forked ``DataLoader`` workers and overrides
``torch.set_num_threads``. Kernels release the GIL instead, and plain threads call them.
"""

from __future__ import annotations

import ctypes
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import numpy as np

from sheaf_pyg.common.forks import inherited_torch

Item = TypeVar("Item")
Result = TypeVar("Result")

# Below this many elementary operations, waking a thread costs more than it saves.
_WORK_PER_THREAD = 400_000


_TASK = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


@cache
def _openmp() -> Any:
    """GNU OpenMP, if torch has loaded it.

    After each torch operation its threads spin for milliseconds, on the cores that ours would need.
    """
    try:
        library = ctypes.CDLL("libgomp.so.1", os.RTLD_NOLOAD)
    except (AttributeError, OSError):
        return None
    library.GOMP_parallel_start.argtypes = [_TASK, ctypes.c_void_p, ctypes.c_uint]
    library.GOMP_parallel_start.restype = library.GOMP_parallel_end.restype = None
    return library


def _on_openmp(work: Callable[..., None], threads: int) -> None:
    """Run ``work`` on OpenMP's threads and on this one, directly: a callback would lose Ctrl-C."""
    openmp, task = _openmp(), _TASK(work)
    try:
        openmp.GOMP_parallel_start(task, None, threads)
        work()
    finally:
        openmp.GOMP_parallel_end()


def _unpin() -> None:
    """``OMP_PROC_BIND`` pins the main thread to one core, and a new thread inherits that."""
    openmp, cores = _openmp(), set[int]()
    for place in range(openmp.omp_get_num_places() if openmp else 0):
        ids = (ctypes.c_int * openmp.omp_get_place_num_procs(place))()
        openmp.omp_get_place_proc_ids(place, ids)
        cores.update(ids)
    if cores:
        with suppress(OSError):
            os.sched_setaffinity(0, cores)


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, "sheaf_pyg", _unpin)


if hasattr(os, "register_at_fork"):  # A forked child inherits the pools, but not their threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int, brief: bool = False
) -> list[Result]:
    """Return ``[function(item) for item in items]``, computed on ``threads`` threads.

    ``brief`` work borrows torch's threads where it can. Ctrl-C then waits for the items under way.
    """
    queue = list(enumerate(items))[::-1]
    results: list[Any] = [None] * len(queue)
    errors: list[BaseException] = []

    def drain(_: object = None) -> None:
        try:
            while True:
                try:
                    index, item = queue.pop()
                except IndexError:
                    return
                results[index] = function(item)
        except BaseException as error:  # It could not pass through OpenMP.
            queue.clear()
            errors.append(error)

    helpers, count = [], min(threads, len(queue))
    if brief and count > 1 and not inherited_torch() and _openmp():
        _on_openmp(drain, threads)
    else:
        # Once the main thread has ended, a pool takes no work, and this thread does it all.
        with suppress(RuntimeError):
            helpers = [_pool(threads - 1).submit(drain) for _ in range(count - 1)]
    drain()
    for helper in helpers:
        # A helper that never started is not waited for, so nested calls cannot deadlock.
        if not errors and not helper.cancel():
            helper.result()
    if errors:
        raise errors[0]
    return results


def over_rows(
    loop: Callable[..., None], indptr: np.ndarray, width: int, threads: int, *arguments: Any
) -> None:
    """Call ``loop(start, stop, *arguments)`` on row ranges with equal shares of the entries."""
    num_rows, num_entries = len(indptr) - 1, int(indptr[-1])
    parts = min(2 * threads, num_entries * max(width, 8) // _WORK_PER_THREAD)
    if threads == 1 or parts < 2:
        loop(0, num_rows, *arguments)
        return
    shares = [num_entries * part // parts for part in range(parts)]
    cuts = [*indptr.searchsorted(shares).tolist(), num_rows]
    thread_map(
        lambda part: loop(cuts[part], cuts[part + 1], *arguments), range(parts), threads, brief=True
    )


def in_background(work: Callable[[], Result], poll: Callable[[], object] = lambda: None) -> Result:
    """Run ``work`` while this thread waits, since Ctrl-C cannot reach a thread inside a kernel."""
    future: Future[Result] = Future()

    def run() -> None:
        _unpin()
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not wait([future], 0.2).done:
        poll()
    return future.result()
