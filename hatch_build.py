"""Compiles the search kernels into the wheel, so that a first `detect` does not wait for them."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PRECOMPILED = "sheaf_pyg/kernels/_precompiled"


class Precompile(BuildHookInterface):
    def initialize(self, version, build_data):
        try:
            precompile(Path(self.root))
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The kernels will compile on first use instead: {error}")
        else:
            build_data["artifacts"].append(f"/{PRECOMPILED}")


def precompile(root):
    """Run the kernels with an empty cache, and keep what Numba writes there."""
    target = root / PRECOMPILED
    shutil.rmtree(target, ignore_errors=True)
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-B", "-m", "sheaf_pyg.kernels.precompile"]
        subprocess.run(command, cwd=root, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
        target.mkdir()
        for file in Path(cache).rglob("*.nbc"):
            shutil.copy(file, target)
