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


def test_kernels_run_with_nowhere_to_cache():
    code = (
        "import numba.core.caching as c, numpy as np\n"
        "def refuse(self): raise PermissionError\n"
        "c._CacheLocator.ensure_cache_path = refuse\n"
        "from sheaf_pyg.kernels.partition import renumber\n"
        "print(renumber(np.array([2, 2, 0])), renumber.stats.cache_path)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["2", "None"]
