import importlib
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from torch.testing import assert_close
from torch_geometric.datasets import KarateClub
from torch_geometric.nn import DMoNPooling, dense_mincut_pool

SCRIPTS = Path(__file__).parents[1] / "scripts"


def run(script, *arguments):
    command = [sys.executable, SCRIPTS / script, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@pytest.fixture
def main(monkeypatch, capsys):
    """Call a script's `main` in this process, which spares importing torch again."""
    monkeypatch.syspath_prepend(SCRIPTS)

    def call(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
        importlib.import_module(script).main()
        return capsys.readouterr().out

    return call


def test_benchmark_scores_and_explains_missing_rows(tmp_path, main):
    printed = main(
        "benchmark", "karate", "--methods", "detect", "dmon", "louvain", "--out", tmp_path
    )
    table = pd.read_csv(tmp_path / "quality.csv", index_col="method")
    assert table.modularity_mean["detect"] == pytest.approx(0.41979, abs=1e-5)
    assert (table.note["dmon"], table.seeds["louvain"]) == ("needs node features", 2)
    assert "dmon†" in printed
    assert (tmp_path / "quality.png").read_bytes().startswith(b"\x89PNG")


def test_benchmark_goes_on_after_the_time_limit(tmp_path, main):
    methods = ("--methods", "mincut", "gae-kmeans")
    main("benchmark", "planted:3000", *methods, "--time-limit", 0.001, "--out", tmp_path)
    assert (
        pd.read_csv(tmp_path / "quality.csv").note.tolist()
        == ["over the time limit of 0.001 s"] * 2
    )


def test_the_ablation_switches_diffusion_and_cutting_off():
    printed = run("ablation.py", "planted:4000", "frames:4:30:3", "--seeds", 1)
    rows = [line.strip("| ").split(" | ") for line in printed.splitlines()[-2:]]
    (full, _, undiffused), (cut, uncut) = ([float(cell) for cell in row[1:]] for row in rows)
    assert full > undiffused + 0.02
    assert cut > uncut + 0.1


def test_rotations_averages_files_and_every_method_is_accurate(tmp_path, main):
    from bench import rotations

    files = [tmp_path / f"scan_{seed}.npz" for seed in range(2)]
    pairs, random = np.array(np.triu_indices(20, 1)), np.random.default_rng(0)
    for file in files:
        problem = rotations.measured(pairs, 21, [0, 50], 1, random)
        problem.truth[20] = 0  # An isolated view, with no truth.
        np.savez(file, **problem._asdict())
    printed = main("rotations", *files, "--seeds", 0)
    rows = [line.split(" | ") for line in printed.splitlines() if line.startswith("| ")][2:]
    error = {row[1]: float(row[2]) for row in rows}
    assert rows[0][0] == "| scan (mean of 2)"
    assert 0.5 < error.pop("spectral") < 3
    assert max(error.values()) < 0.6
    assert "shonan" in error or "pip install gtsam" in printed


def test_sparse_losses_are_pygs_dense_ones(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    from bench import neural

    data, pool = KarateClub()[0], DMoNPooling(34, 4)
    matrix = neural.adjacency(data)
    dense, logits = matrix.matrix.to_dense(), torch.randn(34, 4, requires_grad=True)
    shares, _, _, spectral, _, collapse = pool(data.x, dense)
    assert_close(neural.dmon_loss(matrix, dense.sum(1), shares[0]), spectral + collapse)
    ours = neural.mincut_loss(matrix, dense.sum(1), logits.softmax(1))
    theirs = sum(dense_mincut_pool(data.x, dense, logits)[2:])
    assert_close(ours, theirs)
    assert_close(*(torch.autograd.grad(loss, logits) for loss in (ours, theirs)))


def test_the_kernel_comparison_prints_a_table_and_fails_on_a_fault(monkeypatch, main):
    import compare_kernels as script

    command = ("compare_kernels", "--device", "cpu", "--nodes", 30, "--repeats", 1)
    printed = main(*command)
    assert printed.startswith(f"cpu: torch {torch.__version__}, triton ")
    assert printed.count("| – | – | – | ok") == 2 * len(script.CASES)

    def wrong(fused=True):
        return script.conv(time=1.0 + fused)

    def fallen_back(fused=True):
        warnings.warn("The kernel failed its check.", RuntimeWarning, stacklevel=1)
        return script.conv(fused=False)

    for layer, message in [(wrong, "disagree: faulty, hub"), (fallen_back, "failed its check")]:
        monkeypatch.setattr(script, "CASES", {"faulty": script.Case(layer)})
        with pytest.raises(SystemExit, match=message):
            main(*command)
