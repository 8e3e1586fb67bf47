import signal
import subprocess
import sys

import numpy as np
import pytest

from sheaf_pyg.kernels.partition import by_size
from sheaf_pyg.kernels.threads import thread_map


@pytest.mark.parametrize("brief", [False, True])
def test_thread_map_keeps_order_nests_and_passes_errors_on(brief):
    nested = thread_map(lambda n: sum(thread_map(abs, range(n), 2, brief)), range(30), 2, brief)
    assert nested == [n * (n - 1) // 2 for n in range(30)]
    with pytest.raises(ZeroDivisionError):
        thread_map(lambda n: 1 / (n - 20), range(30), 3, brief)


def test_large_arrays_are_whole():
    assert np.array_equal(by_size(np.arange(2**20)), np.arange(2**20))


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_ctrl_c_at_any_moment_is_neither_lost_nor_a_crash():
    code = """
import signal, sys, time, networkx as nx, numpy as np, torch
from sheaf_pyg import detect

torch.set_num_threads(2)
signal.signal(signal.SIGALRM, signal.default_int_handler)
edges, stopped = torch.tensor(list(nx.ring_of_cliques(30, 20).edges)).t(), []
# Python itself drops an interrupt that lands in a finaliser.
sys.unraisablehook = lambda lost: stopped.append("ctypes" not in str(lost.err_msg))
for _ in range(2):  # The first call loads the kernels.
    start = time.perf_counter()
    detect(edges)
for delay in np.linspace(1e-5, time.perf_counter() - start, 400):
    try:
        signal.setitimer(signal.ITIMER_REAL, delay)
        detect(edges)
        time.sleep(0.1 + delay)
    except KeyboardInterrupt:
        stopped.append(True)
print(sum(stopped))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "400"
