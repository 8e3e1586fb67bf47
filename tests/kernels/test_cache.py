import os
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
    compiled = shutil.ignore_patterns("__pycache__", "_precompiled")
    shutil.copytree(Path(kernels.__file__).parent, copy, ignore=compiled)
    (copy.parent / "__init__.py").touch()
    (copy / "caller.py").write_text(CALLER)
    (copy / "helper.py").write_text(HELPER.format(1))
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return copy


def run(stderr=None):
    """Return the kernel's answer, and whether it came from the cache."""
    code = "from sheaf_pyg.kernels.caller import answer as f; print(f(), len(f.stats.cache_hits))"
    printed = subprocess.check_output([sys.executable, "-B", "-c", code], stderr=stderr)
    return tuple(map(int, printed.split()))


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


def test_what_the_build_compiled_is_loaded_until_the_source_changes(folder):
    run()
    (folder / "__pycache__").rename(folder / "_precompiled")
    assert run() == (1, 1)
    (folder / "helper.py").write_text(HELPER.format(2))
    assert run() == (2, 0)


def test_with_nowhere_to_write_kernels_run_and_the_builds_are_loaded(folder, monkeypatch):
    run()
    (folder / "__pycache__").rename(folder / "built")
    (folder / "__pycache__").touch()  # A file in a folder's place stops root too.
    for home in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(home, str(folder / "__pycache__"))
    assert [run(), run()] == [(1, 0), (1, 0)]
    (folder / "built").rename(folder / "_precompiled")
    assert run() == (1, 1)


def test_a_terminal_is_told_of_compiling_but_not_of_loading(folder):
    screen, terminal = pytest.importorskip("pty").openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb") as stderr:
        assert [run(stderr), run(stderr)] == [(1, 0), (1, 1)]
        os.set_blocking(screen, False)
        assert shown.read(1000).count(b"Compiling kernels") == 1


def test_a_log_is_not_told_of_compiling(folder, capfd):
    assert run() == (1, 0)
    assert capfd.readouterr().err == ""
