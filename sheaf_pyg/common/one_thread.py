"""Holding BLAS and OpenMP to one thread, since sums split over threads round differently."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

# BLAS has one limit for the whole process. A second thread would take the first's limit for the
# original, and restore it for good. So only the thread that holds this lock sets it.
_owner = threading.RLock()


@contextmanager
def one_thread() -> Iterator[None]:
    """Make results independent of the number of cores. Blocks may nest, and overlap in threads."""
    libraries = ThreadpoolController()
    with ExitStack() as undo:
        if _owner.acquire(blocking=False):
            undo.callback(_owner.release)
        else:
            libraries = libraries.select(user_api="openmp")
        undo.enter_context(libraries.limit(limits=1))
        yield
