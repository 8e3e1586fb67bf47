import sys

import networkx as nx
import pandas as pd
import pytest
from click.testing import CliRunner

from sheaf_pyg import read_graph
from sheaf_pyg.cli.main import main
from sheaf_pyg.io.partitions import read_partition
from sheaf_pyg.io.source import ReadError
from sheaf_pyg.io.tables.nodes import read_features
from tests.io.samples import edges, expected, triangles, written

pa = pytest.importorskip("pyarrow")
pytestmark = pytest.mark.parametrize("kind", ["parquet", "feather"])
NAMES = ("007", "7", "NA", "#a", "'b", 'Zoë, "Z"')


def stored(frame, kind):
    return written(getattr(frame, f"to_{kind}"))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("names", [NAMES, range(2**63 - 3, 2**63 + 3), range(6)])
def test_graphs(saved, kind, names):
    graph = triangles(names)
    frame = nx.to_pandas_edgelist(graph)
    for table in (
        frame,
        frame[::-1],
        frame.set_axis(["who", "whom", "weight"], axis=1),
        frame.set_index(["source", "target"]),
        nx.to_pandas_adjacency(graph).rename(index=str, columns=str),
    ):
        assert edges(read_graph(saved(stored(table, kind)))) == expected(graph)


def test_node_tables(saved, kind):
    frame = pd.DataFrame({"7": [1.5, 2.5]}, ["007", "7"])
    assert read_features(saved(stored(frame, kind)), ["7", "007"], None).tolist() == [[2.5], [1.5]]


def test_refusals(saved, kind, monkeypatch, tmp_path):
    content = stored(pd.DataFrame({"source": ["a", "b"], "target": ["b", None]}), kind)
    with pytest.raises(ReadError, match="does not name two nodes"):
        read_graph(saved(content))
    with pytest.raises(ReadError, match="damaged"):
        read_graph(saved(content[:-20]))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ReadError, match="pip install pyarrow"):
        read_graph(saved(content))
    result = CliRunner().invoke(main, ["detect", "-o", str(tmp_path / f"out.{kind}")])
    assert "pip install pyarrow" in result.output


def test_results_of_the_command_line(saved, kind, tmp_path):
    graph = str(saved(stored(nx.to_pandas_edgelist(triangles(NAMES, weighted=False)), kind)))
    out, read = str(tmp_path / f"out.{kind}"), getattr(pd, f"read_{kind}")
    assert CliRunner().invoke(main, ["detect", graph, "-o", out]).exit_code == 0
    labels = dict(read(out).to_numpy())
    assert [labels[name] == labels["007"] for name in NAMES] == [True] * 3 + [False] * 3
    assert read_partition(out, list(NAMES)) == labels
    grid = ["--grid", "resolution=1,auto", "--trials", "1"]
    assert CliRunner().invoke(main, ["sweep", graph, *grid, "-o", out]).exit_code == 0
    assert read(out)["resolution"].tolist() == ["1.0", "auto"]


def test_bytes_are_text_and_lists_are_no_nodes(saved, kind):
    frame = pd.DataFrame({"source": [b"a", b"b"], "target": [b"b", "é".encode()]})
    assert read_graph(saved(stored(frame, kind))).node_name == ["a", "b", "é"]
    frame["target"] = [["b", "c"], ["c"]]
    with pytest.raises(ReadError, match="explode"):
        read_graph(saved(stored(frame, kind)))
    assert read_graph(saved(stored(frame.explode("target"), kind))).node_name == ["a", "b", "c"]
