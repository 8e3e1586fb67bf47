import csv
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest
from click.testing import CliRunner

from sheaf_pyg.bump import BUILT_IN
from sheaf_pyg.cli import options
from sheaf_pyg.cli.main import main
from sheaf_pyg.community import DETECTORS
from sheaf_pyg.io.formats import FORMATS

TRIANGLES = "from,to,weight\n=1+1,007,2\n007,7,2\n7,=1+1,2\n7,$a$,1\n$a$,'b,2\n'b,c,2\nc,$a$,2\n"
COMMUNITY = {"=1+1": 0, "007": 0, "7": 0, "$a$": 1, "'b": 1, "c": 1}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("g.csv").write_text(TRIANGLES)


def run(command, stdin=None):
    return CliRunner().invoke(main, command, stdin, catch_exceptions=False)


def test_karate_is_the_default():
    report = json.loads(run("detect --json").stdout)
    assert [report[key] for key in ("nodes", "edges", "num_communities")] == [34, 78, 4]
    assert report["modularity"] == pytest.approx(0.41979, abs=1e-5)
    assert (
        "4 communities, modularity 0.4070"
        in run("detect --method deterministic --a 0.29 --b 2.1").stdout
    )


def test_the_summary_says_what_was_read_from_standard_input():
    printed = run("detect -", TRIANGLES + "c,c,1\n007,7,1\n").stdout
    for part in (
        "6 nodes, 7 edges",
        "column 'weight'",
        "header: yes",
        "merged: 1",
        "self-loops: 1",
    ):
        assert part in printed


def test_outputs_keep_names_as_text():
    for suffix in ("csv", "json", "GRAPHML"):
        assert run(f"detect g.csv -o out.{suffix}").exit_code == 0
    rows = list(csv.reader(Path("out.csv").read_text().splitlines()))
    assert [row[0] for row in rows] == ["node", "'=1+1", "007", "7", "$a$", "''b", "c"]
    assert json.loads(Path("out.json").read_text())["community"] == COMMUNITY
    graph = nx.read_graphml("out.GRAPHML")
    assert (dict(graph.nodes("community")), graph.size("weight")) == (COMMUNITY, 13)
    assert json.loads(run("detect g.csv --truth out.csv --json").stdout)["nmi"] == 1


def test_features_and_opinions():
    Path("x.csv").write_text("node,x\n=1+1,0\n007,0\n7,9\n$a$,9\n'b,9\nc,9\n")
    for flags in ("--features x.csv --num-communities 2", "--opinions x.csv --method constant"):
        assert "2 nodes: =1+1, 007" in run(f"detect g.csv {flags}").stdout


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_plots(suffix, start):
    run(f"detect g.csv --plot out.{suffix}")
    assert Path(f"out.{suffix}").read_bytes().startswith(start)


def test_sweep():
    printed = run("sweep --method nonconstant --grid p=0:0.3:0.1 --trials 5 -o out.csv").stdout
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [float(row["p"]) for row in rows] == [0, 0.1, 0.2, 0.3]
    assert float(rows[0]["communities_mean"]) == 13
    assert "0.1909" in printed


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("detect missing.csv", "missing.csv: No such file"),
        ("detect g.csv -o ./g.csv", "overwrite an input"),
        ("detect -o out.xlsx", "must end in"),
        ("detect -o no/out.csv", "does not exist"),
        ("detect --p 0.1", "--method nonconstant"),
        ("detect --effort most", "--effort"),
        ("detect --method constant --trials 1000000000000", "trials=1000000000000"),
        ("detect --method constant --dim 1000000000000", "GiB of memory"),
        ("sweep --grid p", "NAME=VALUES"),
        ("sweep --grid p=1:0:1", "START:STOP:STEP"),
        ("sweep --method nonconstant --grid p=2", "p must be between"),
    ],
)
def test_bad_input_exits_2_with_one_message(command, message):
    result = run(command)
    assert (result.exit_code, result.stdout, result.stderr.count("error:")) == (2, "", 1)
    assert message in result.stderr
    assert Path("g.csv").read_text() == TRIANGLES


def test_every_detector_parameter_has_a_flag():
    printed = run("detect --help").stdout
    names = {name for one in DETECTORS.values() for name in inspect.signature(one).parameters}
    assert all(options.flag(name) in printed for name in names - {"graph", "weighted", "progress"})
    assert "--weight-column, --weight " in printed or "--weight, --weight-column " in printed
    assert list(options.DETECTOR["bump"][0].choices) == list(BUILT_IN)


def test_help_imports_nothing_slow():
    code = "import sys, sheaf_pyg.cli.main; print({'torch', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_weight_names_the_column_and_graphml_keeps_it_exact():
    Path("calls.csv").write_text("from,to,calls\na,b,0.1\nb,c,0.7\n")
    assert "--weight-column calls" in run("detect calls.csv").stderr
    assert "warning" not in run("detect calls.csv --weight calls -o out.graphml").stderr
    assert nx.read_graphml("out.graphml")["a"]["b"]["weight"] == 0.1


def test_the_summary_survives_a_narrow_encoding():
    Path("g.csv").write_text("from,to\n山田,Zoë\n", encoding="utf-8")
    result = CliRunner(charset="cp1252").invoke(main, "detect g.csv")
    assert (result.exit_code, r"\u5c71\u7530, Zoë" in result.stdout) == (0, True)


def test_help_names_every_format():
    assert set(FORMATS) <= set(re.findall(r"\w+", options.READER["format"][1]))


def test_evidence_is_put_in_words():
    result = CliRunner().invoke(main, ["detect", "--num-communities", "auto"])
    assert "make a held-out edge" in result.stdout
