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
from functools import cache
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

# Below this many elementary operations, waking a thread costs more than it saves.
_WORK_PER_THREAD = 400_000


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, thread_name_prefix="sheaf_pyg")


_TASK = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_forked = False


@cache
def _torch_team() -> Any:
    """GNU OpenMP's way to start its threads, if torch has loaded it.

    After each torch operation they spin for milliseconds, on the cores that our own would need.
    """
    try:
        start = ctypes.CDLL("libgomp.so.1", os.RTLD_NOLOAD).GOMP_parallel
    except (AttributeError, OSError):
        return None
    start.argtypes, start.restype = [_TASK, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint], None
    return start


def _after_fork() -> None:
    """A forked child inherits the pools, but not their threads."""
    global _forked
    _forked = True
    _pool.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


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
    if brief and count > 1 and not _forked and (team := _torch_team()):
        team(_TASK(drain), None, threads, 0)
    else:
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
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not wait([future], 0.2).done:
        poll()
    return future.result()
