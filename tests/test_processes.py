"""Forks, threads and their settings, each in a process of its own and under a timeout."""

import os
import signal
import subprocess
import sys
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sheaf_pyg.common.one_thread import one_thread

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and GNU OpenMP")

FORKS = """
import multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
import networkx as nx, numpy as np, torch, torch_geometric

def work(_=None):
    from sheaf_pyg import detect
    graph = nx.planted_partition_graph(4, 1300, 0.006, 0.0004, seed=0)
    x = np.random.default_rng(0).normal(size=(5200, 8)) + np.eye(4, 8).repeat(1300, 0)
    return [detect(graph, effort="fast", **more).labels.tolist() for more in ({}, {"features": x})]

fork = multiprocessing.get_context("fork")
torch.set_num_threads(2)
torch.rand(2_000_000).exp().sum()  # This starts OpenMP's threads.
with fork.Pool(1) as pool:
    assert "sheaf_pyg" not in sys.modules
    found = [pool.apply(work)]
import sheaf_pyg
with fork.Pool(1) as pool:
    found.append(pool.apply(work))
expected = work()
with fork.Pool(1) as pool:
    found.append(pool.apply(work))
with ProcessPoolExecutor(1, fork) as pool:
    found.append(pool.submit(work).result())
found += torch.utils.data.DataLoader(
    [0], num_workers=1, collate_fn=work, multiprocessing_context=fork
)
print([one == expected for one in found], torch.get_num_threads())
"""

THREADS = """
import os, threading
cores = os.sched_getaffinity(0)
import torch
from sheaf_pyg.kernels.threads import in_background, thread_map

both = threading.Barrier(2)
def where(_):
    both.wait()
    return os.sched_getaffinity(0)
print(in_background(lambda: thread_map(where, range(2), 2)) == [cores, cores])

def outlive():
    threading.main_thread().join()
    print(thread_map(abs, [-1, -2, -3], 2))
threading.Thread(target=outlive).start()
"""

NO_JIT = """
import torch
from sheaf_pyg.nn import SheafConv
x, edges = torch.rand(2, 4), torch.tensor([[0], [1]])
print(list(SheafConv(4, 4, fused=False)(x, edges).shape))
try:
    SheafConv(4, 4)(x, edges)
except RuntimeError as error:
    print(str(error).split()[0])
"""


def output(code, **settings):
    options = {"env": os.environ | settings, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, **options) as run:
        try:
            return run.communicate(timeout=300)[0].splitlines()
        except subprocess.TimeoutExpired:
            os.killpg(run.pid, signal.SIGKILL)  # With the children that hang.
            raise


@linux
def test_a_forked_child_gives_its_parents_result():
    assert output(FORKS, OMP_NUM_THREADS="2") == [f"{[True] * 5} 2"]


@linux
def test_threads_use_every_core_and_outlive_the_main_one():
    assert output(THREADS, OMP_PROC_BIND="true", OMP_NUM_THREADS="2") == ["True", "[1, 2, 3]"]


def test_without_jit_the_plain_path_runs_and_a_kernel_says_why_it_cannot():
    assert output(NO_JIT, NUMBA_DISABLE_JIT="1") == ["[2, 4]", "NUMBA_DISABLE_JIT"]


def test_overlapping_limits_leave_none_behind():
    def limits():
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    entered, may_leave = threading.Event(), threading.Event()

    def hold():
        with one_thread():
            entered.set()
            may_leave.wait()

    with threadpool_limits(2, "blas"):
        before, other = limits(), threading.Thread(target=hold)
        with one_thread():
            other.start()
            entered.wait()
            during = limits()
        may_leave.set()
        other.join()
        assert during <= {1} and limits() == before
