"""How kernels are compiled, and how they are spread over threads.

Numba's ``parallel=True`` picks OpenMP, which kills forked ``DataLoader`` workers
and overrides ``torch.set_num_threads``. Kernels release the GIL instead, and run
on a plain thread pool.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np

from sheaf_pyg.kernels._cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

# Below this many elementary operations, waking a thread costs more than it saves.
_WORK_PER_THREAD = 400_000


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use, and keep the machine code on disk."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # Neither the package nor the user's cache folder is writable.
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile ``function``, which allocates nothing, into the kernels that call it."""
    # With Numba's runtime on, each call would count references to its arrays, atomically.
    options: dict[str, Any] = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # Python never calls it.
    return cast(Function, numba.njit(**options)(function))


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, thread_name_prefix="sheaf_pyg")


if hasattr(os, "register_at_fork"):
    # A forked child inherits the pool, but not its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    """Return ``[function(item) for item in items]``, computed on ``threads`` threads."""
    queue = list(enumerate(items))[::-1]
    results: list[Any] = [None] * len(queue)

    def drain() -> None:
        while True:
            try:
                index, item = queue.pop()
            except IndexError:
                return
            results[index] = function(item)

    helpers = [_pool(threads - 1).submit(drain) for _ in range(min(threads, len(queue)) - 1)]
    try:
        drain()
    finally:
        queue.clear()  # After Ctrl-C, helpers finish their item and take no other.
    for helper in helpers:
        # A helper that never started is not waited for, so nested calls cannot deadlock.
        if not helper.cancel():
            helper.result()
    return results


def over_rows(
    loop: Callable[..., None], indptr: np.ndarray, width: int, threads: int, *arguments: Any
) -> None:
    """Call ``loop(start, stop, *arguments)`` on row ranges with equal shares of the entries."""
    num_rows, num_entries = len(indptr) - 1, int(indptr[-1])
    parts = min(4 * threads, num_entries * max(width, 8) // _WORK_PER_THREAD)
    if threads == 1 or parts < 2:
        loop(0, num_rows, *arguments)
        return
    shares = [num_entries * part // parts for part in range(parts)]
    cuts = [*indptr.searchsorted(shares).tolist(), num_rows]
    thread_map(lambda part: loop(cuts[part], cuts[part + 1], *arguments), range(parts), threads)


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
