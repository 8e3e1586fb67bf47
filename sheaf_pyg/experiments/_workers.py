"""Spreading grid points over joblib's workers, which get the graph once each."""

from __future__ import annotations

import pickle
import uuid
import warnings
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import cloudpickle
import joblib
import numpy as np

from sheaf_pyg.experiments._job import JOBS, Job


def _run(
    token: str, pickled: np.ndarray | None, index: int, point: dict[str, Any]
) -> tuple[int, dict[str, Any]]:
    if token not in JOBS and pickled is not None:
        JOBS.clear()  # joblib reuses its processes, and the last sweep's graph is of no use.
        JOBS[token] = pickle.loads(pickled.data)  # Made by `spread` below, not read from a user.
    return index, JOBS[token].run(point)


@contextmanager
def spread(
    job: Job, points: dict[int, dict[str, Any]], n_jobs: int | None, scheduler: str | None
) -> Iterator[Iterator[tuple[int, dict[str, Any]]]]:
    """Yield an iterator over (index, measures), in the order that points finish."""
    token = uuid.uuid4().hex
    pickled = None
    with ExitStack() as stack:
        JOBS[token] = job
        stack.callback(JOBS.pop, token, None)
        if scheduler is not None:
            stack.enter_context(_dask().connect(scheduler))
            stack.enter_context(joblib.parallel_config("dask"))
        client = getattr(joblib.parallel.get_active_backend()[0], "client", None)
        if client is not None:
            stack.enter_context(_dask().deliver(client, token, cloudpickle.dumps(job)))
        elif joblib.effective_n_jobs(n_jobs) > 1:
            # joblib maps an array into shared memory once, and sends each task only its name.
            pickled = np.frombuffer(cloudpickle.dumps(job), np.uint8)
        results = _completed(
            [joblib.delayed(_run)(token, pickled, *one) for one in points.items()], n_jobs
        )
        try:
            yield results
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib warns of cancelled tasks.
                results.close()


def _completed(tasks: list[Any], n_jobs: int | None) -> Generator[Any, None, None]:
    if joblib.parallel.get_active_backend()[0].supports_return_generator:
        yield from joblib.Parallel(n_jobs, return_as="generator_unordered", max_nbytes="16K")(tasks)
        return
    # This backend reports only at the end of a call, so short calls let results be saved early.
    size = 4 * joblib.effective_n_jobs(n_jobs)
    with joblib.Parallel(n_jobs, max_nbytes="16K") as parallel:
        for start in range(0, len(tasks), size):
            yield from parallel(tasks[start : start + size])


def _dask() -> Any:
    try:
        from sheaf_pyg.experiments import _dask
    except ImportError as error:
        raise ValueError("scheduler needs Dask. Install sheaf-pyg with its dask extra.") from error
    return _dask
