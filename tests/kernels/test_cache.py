import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sheaf_pyg import kernels

CALLER = """
from sheaf_pyg.kernels.helper import value
from sheaf_pyg.kernels.runtime import kernel

@kernel
def answer():
    return value()
"""
HELPER = "from sheaf_pyg.kernels.runtime import inline\n@inline\ndef value():\n    return {}\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy of the kernels, with one more that calls a helper in another file."""
    copy = tmp_path / "sheaf_pyg" / "kernels"
    shutil.copytree(Path(kernels.__file__).parent, copy, ignore=shutil.ignore_patterns("__pyc*"))
    (copy.parent / "__init__.py").touch()
    (copy / "caller.py").write_text(CALLER)
    (copy / "helper.py").write_text(HELPER.format(1))
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return copy


def run():
    """Return the kernel's answer, and whether it came from the cache."""
    code = "from sheaf_pyg.kernels.caller import answer as f; print(f(), len(f.stats.cache_hits))"
    return tuple(map(int, subprocess.check_output([sys.executable, "-B", "-c", code]).split()))


def test_a_changed_helper_is_compiled_again(folder):
    assert [run(), run()] == [(1, 0), (1, 1)]
    (folder / "helper.py").write_text(HELPER.format(2))
    assert run() == (2, 0)
    assert len(list(folder.rglob("*.nbc"))) == 1


def test_a_damaged_or_blocked_cache_is_passed_over(folder):
    run()
    (file,) = folder.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:-9] + bytes(9))
    assert run() == (1, 0)
    file.unlink()
    file.mkdir()
    assert run() == (1, 0)
