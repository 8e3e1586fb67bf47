import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from sheaf_pyg.cli.main import main

RELEASED = Path(__file__).parents[1] / "released" / "0.1.0"


@pytest.fixture(autouse=True)
def _released_files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "files"))


def labels(*flags):
    result = CliRunner().invoke(main, ["detect", "edges.csv", *flags, "-o", "out.json"])
    assert result.exit_code == 0, result.output
    return json.loads(Path("out.json").read_text())["community"]


@pytest.mark.parametrize("suffix", ["csv", "json", "graphml"])
def test_initial_reads_what_any_release_wrote(suffix):
    Path("pins.csv").write_text("name,class\n=bo,8\nZoë,3\n", "utf-8")
    pinned = dict.fromkeys(["ann", "=bo", "007"], 8) | dict.fromkeys(["7", "Zoë", "ed"], 3)
    assert labels("--fixed", "pins.csv") == pinned
    for flags in ([], ["--hierarchy", "--max-size", "2"]):
        CliRunner().invoke(
            main, ["detect", "edges.csv", "--fixed", "pins.csv", *flags, "-o", f"new.{suffix}"]
        )
        assert labels("--initial", f"new.{suffix}") == pinned
    # With its labels pinned, no other partition could come back.
    assert labels("--fixed", f"partition.{suffix}", "--resolution", "9") == {
        k: int(v == 3) for k, v in pinned.items()
    }


def test_a_column_a_level():
    CliRunner().invoke(
        main, ["detect", "edges.csv", "--hierarchy", "--max-size", "1", "-o", "h.csv"]
    )
    assert pd.read_csv("h.csv").nunique().to_dict() == {"node": 6, "level_0": 2, "level_1": 6}


def test_a_later_format_is_refused():
    Path("later.json").write_text('{"format_version": 2, "community": {}}')
    assert "version 2" in CliRunner().invoke(main, ["detect", "--initial", "later.json"]).stderr
