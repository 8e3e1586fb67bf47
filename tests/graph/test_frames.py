"""Tables of every library, read in memory as they are from a file."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from sheaf_pyg import detect
from sheaf_pyg.common.frames import as_pandas
from sheaf_pyg.graph.convert import as_graph
from tests.graph.test_convert import MATRIX, NAMED, NUMBERED, TRIPLES, expected, ties

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FACTS = [("a", "knows", "b"), ("a", "owns", "b"), ("b", "knows", "c"), ("c", "owns", "d")]
COUNTS = {frozenset("ab"): 2, frozenset("bc"): 1, frozenset("cd"): 1}
BIG = 2**60


@pytest.fixture(params=["pandas", "file", "polars", "arrow", "arrow-backed"])
def held(request, tmp_path):
    """Put a pandas frame into another container."""

    def convert(frame):
        if request.param == "pandas":
            return frame
        if request.param == "file":
            frame.to_csv(tmp_path / "g.csv", index=False)
            return tmp_path / "g.csv"
        columns = {str(title): column.tolist() for title, column in frame.items()}
        if request.param == "polars":
            return pytest.importorskip("polars").DataFrame(columns)
        table = pytest.importorskip("pyarrow").table(columns)
        return table if request.param == "arrow" else table.to_pandas(types_mapper=pd.ArrowDtype)

    return convert


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(TRIPLES, columns=["caller", "callee", "weight"]),
        pd.DataFrame(TRIPLES, columns=["caller", "callee", "weight"]).reset_index(),
        pd.DataFrame(TRIPLES, columns=["caller", "callee", "weight"]).iloc[:, ::-1],
        pd.DataFrame(TRIPLES, columns=["column_0", "column_1", "column_2"]),
        pd.DataFrame(TRIPLES, columns=["row", "level_1", 0]),
        pd.DataFrame(TRIPLES, columns=["level_0", "level_1", 0]),
        pd.DataFrame(TRIPLES, columns=["level_0", "column", 0]),
        nx.to_pandas_adjacency(NAMED).reset_index(),
    ],
)
def test_every_container_finds_the_same_columns(held, frame):
    assert ties(held(frame)) == expected(NAMED)


@pytest.mark.parametrize(
    "titles", ["subject predicate object", "Head Relation Tail", "?s ?p ?o", "source rel target"]
)
def test_parallel_relations_add(held, titles):
    frame = pd.DataFrame(FACTS, columns=titles.split())
    assert ties(held(frame)) == COUNTS
    assert ties(held(frame), weighted=False) == dict.fromkeys(COUNTS, 1)
    assert ties(held(frame.assign(weight=0.5))) == {pair: n / 2 for pair, n in COUNTS.items()}


def test_numbered_relations_are_no_weights(held):
    frame = pd.DataFrame({"head_id": list("aabc"), "tail_id": list("bbcd"), "rel_id": [5, 6, 5, 7]})
    assert ties(held(frame)) == COUNTS


def test_a_kind_of_tie_under_other_titles_gets_a_warning(held):
    frame = pd.DataFrame(FACTS, columns=["who", "how", "whom"]).assign(weight=1)
    with pytest.warns(UserWarning, match="'who' and 'whom'"):
        assert ties(held(frame)) == COUNTS


@pytest.mark.parametrize(("title", "ids"), [("k", range(4)), ("id", ["e1", "e2", "e3", "e4"])])
def test_a_first_column_that_may_name_the_edges_gets_a_warning(held, title, ids):
    frame = pd.DataFrame({title: ids, "p": [7, 7, 8, 9], "q": [8, 9, 9, 6], "weight": 2})
    with pytest.raises(UserWarning, match="may number the rows"):
        as_graph(held(frame))


@pytest.mark.parametrize("kinds", [("uint64", "int64"), ("UInt64", "Int64")])
def test_large_ids_of_two_dtypes(kinds):
    ids = [BIG + 1, BIG + 2, BIG + 3, BIG + 4]
    frame = pd.DataFrame({"p": pd.array(ids[:-1], kinds[0]), "q": pd.array(ids[1:], kinds[1])})
    assert ties(frame) == expected(nx.path_graph(ids))


def test_arrow_backed_floats_and_row_names():
    arrow = pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"p": [0.0, 1, 2], "q": [1.0, 2, 3]}, dtype="double[pyarrow]")
    assert ties(frame) == expected(nx.path_graph(4))
    with pytest.raises(ValueError, match="unclear"):
        as_graph(frame.set_axis(pd.Index(list("abc"), pd.ArrowDtype(arrow.string()))))


def test_unused_numbers_with_a_gap():
    frame = pd.DataFrame({"p": list("abc"), "q": list("bcd"), "cost": pd.array([1, None, 3])})
    with pytest.warns(UserWarning, match="weight='cost'"):
        as_graph(frame)


def test_nulls_large_integers_and_categories_survive():
    polars = pytest.importorskip("polars")
    kinds = polars.Series(["y", None], dtype=polars.Enum(["y", "x"]))
    frame = as_pandas(polars.DataFrame({"id": [BIG + 1, None], "kind": kinds}))
    assert frame["id"].tolist() == [BIG + 1, pd.NA]
    assert frame["kind"].cat.codes.tolist() == [0, -1]


def test_polars_needs_no_pyarrow():
    pytest.importorskip("polars")
    program = (
        "import sys; sys.modules['pyarrow'] = None; import polars as pl\n"
        "from sheaf_pyg.common.frames import as_pandas\n"
        "t = pl.DataFrame({'a': ['x'], 'b': [1], 'c': pl.Series(['y'], dtype=pl.Categorical)})\n"
        "assert as_pandas(t).iloc[0].tolist() == ['x', 1, 'y']"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("kind", [scipy.sparse.csr_matrix, scipy.sparse.csc_array])
@pytest.mark.parametrize("wide", ["indptr", "indices"])
def test_mixed_index_dtypes(kind, wide):
    matrix = kind(MATRIX)
    setattr(matrix, wide, getattr(matrix, wide).astype(np.int64))
    assert ties(matrix) == expected(NUMBERED)
    assert matrix.indptr.dtype != matrix.indices.dtype


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("diagonal", [18, np.inf])
def test_a_huge_diagonal(diagonal, signed):
    with pytest.raises((UserWarning, ValueError), match="fill_diagonal"):
        as_graph(MATRIX + np.diag([diagonal] * 4), signed=signed)


def test_ordinary_self_loops_get_no_warning():
    as_graph(nx.to_numpy_array(nx.path_graph(5)) + np.eye(5))
    as_graph(MATRIX + np.eye(4))


@pytest.mark.parametrize("argument", ["graph", "features", "initial"])
def test_a_lazy_frame_is_refused_with_a_hint(argument):
    lazy = pytest.importorskip("polars").LazyFrame({"source": [0, 1, 2], "target": [1, 2, 0]})
    with pytest.raises(TypeError, match=r"LazyFrame\. Call \.collect\(\)"):
        detect(**{"graph": nx.path_graph(3), argument: lazy})
