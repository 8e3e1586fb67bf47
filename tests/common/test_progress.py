import pytest
from tqdm import std, tqdm

from sheaf_pyg.common.progress import progress_bar


def test_a_progress_bar_makes_no_semaphore(monkeypatch):
    monkeypatch.delattr(tqdm, "_lock", raising=False)
    monkeypatch.setattr(std.TqdmDefaultWriteLock, "create_mp_lock", lambda *_: pytest.fail("made"))
    with progress_bar(True, "work", 2, "step") as bar:
        bar.update()
        assert bar.n == 1
