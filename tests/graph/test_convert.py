import warnings

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch_geometric import EdgeIndex
from torch_geometric.data import Data

from sheaf_pyg.graph.convert import as_graph
from tests.graphs import weighted_columns

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:Sparse")

TRIPLES = [("d", "a", 2.0), ("a", "b", 0.5), ("b", "c", 3.0), ("c", "a", 1.0)]
NAMED = nx.Graph((u, v, {"weight": w}) for u, v, w in TRIPLES)
NUMBERED = nx.convert_node_labels_to_integers(NAMED)
MATRIX = nx.to_numpy_array(NAMED)
COLUMNS, WEIGHTS = weighted_columns(NUMBERED)


def ties(graph, **options):
    simple = as_graph(graph, **options)
    names = simple.names or range(simple.num_nodes)
    names = [names[node] for node in simple.inward(np.arange(simple.num_nodes))]
    pairs = zip(*simple.pairs.tolist(), simple.weight.tolist(), strict=True)
    return {frozenset((names[u], names[v])): weight for u, v, weight in pairs}


def expected(graph):
    return {frozenset(pair): weight for *pair, weight in graph.edges(data="weight", default=1)}


@pytest.mark.parametrize(
    "graph",
    [
        TRIPLES,
        set(TRIPLES),
        NAMED.edges(data=True),
        NAMED.to_directed(),
        nx.to_pandas_adjacency(NAMED),
        nx.to_pandas_adjacency(NAMED).iloc[::-1],
        nx.to_pandas_adjacency(NAMED).reset_index(drop=True),
        nx.to_pandas_edgelist(NAMED).reset_index()[["index", "weight", "target", "source"]],
        pd.DataFrame(TRIPLES),
        pd.DataFrame(TRIPLES, columns=["caller", "callee", "Weight"]),
        igraph.Graph.TupleList(TRIPLES, weights=True),
    ],
)
def test_named_containers(graph):
    assert ties(graph) == expected(NAMED)


@pytest.mark.parametrize(
    "graph",
    [
        MATRIX,
        np.triu(MATRIX),
        torch.tensor(MATRIX),
        torch.tensor(MATRIX).to_sparse(),
        Data(adj_t=torch.tensor(MATRIX).to_sparse(), num_nodes=4),
        Data(edge_index=COLUMNS, edge_weight=WEIGHTS.view(-1, 1), num_nodes=4),
    ],
)
def test_numbered_containers(graph):
    assert ties(graph) == expected(NUMBERED)
    assert set(ties(graph, weighted=False).values()) == {1}


def test_a_path(tmp_path):
    pd.DataFrame(TRIPLES, columns=["from", "to", "calls"]).to_csv(tmp_path / "g.csv", index=False)
    assert ties(tmp_path / "g.csv", weight="calls") == expected(NAMED)


@pytest.mark.parametrize(
    ("graph", "name"),
    [
        (Data(edge_index=COLUMNS, edge_attr=WEIGHTS.view(-1, 1), num_nodes=4), "edge_attr"),
        (Data(edge_index=COLUMNS, calls=WEIGHTS, num_nodes=4), "calls"),
        (nx.to_pandas_edgelist(NUMBERED).rename(columns={"weight": "calls"}), "calls"),
    ],
)
def test_numbers_under_another_name(graph, name):
    assert ties(graph, weight=name) == expected(NUMBERED)
    with pytest.warns(UserWarning, match=f"weight='{name}'") as caught:
        assert ties(graph) == ties(graph, weighted=False)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(ValueError, match=f"edges have '{name}'"):
        ties(graph, weight="other")


def test_edge_features_are_not_weights():
    assert len(ties(Data(edge_index=COLUMNS, edge_attr=torch.rand(8, 3), num_nodes=4))) == 4


@pytest.mark.parametrize("kind", [nx.MultiGraph, igraph.Graph])
def test_parallel_edges_add(kind):
    assert list(ties(kind([(0, 1), (1, 0), (0, 1), (1, 2)])).values()) == [3, 1]


def test_a_reply_never_weakens_a_tie():
    assert list(ties([(0, 1, 9), (1, 0, 1), (1, 2, 4)]).values()) == [10, 4]
    assert list(ties([(0, 1, 9), (1, 0, 9), (1, 2, 4)]).values()) == [18, 4]
    plain = nx.DiGraph([(0, 1), (1, 0), (1, 2)])
    assert list(ties(plain).values()) == list(ties(nx.to_numpy_array(plain)).values()) == [1, 1]


@pytest.mark.parametrize("weighted", [True, False])
def test_a_stored_zero_is_no_edge(weighted):
    matrix = scipy.sparse.coo_array(([2.0, 0.0], ([0, 1], [1, 2])), shape=(3, 3))
    with pytest.warns(UserWarning, match="zero is no edge"):
        assert ties(matrix, weighted=weighted) == ties(matrix.toarray(), weighted=weighted)


def test_an_edge_index_keeps_its_size():
    assert as_graph(EdgeIndex(COLUMNS.contiguous(), sparse_size=(9, 9))).num_nodes == 9
    assert as_graph(torch.tensor([[0, 1], [5, 0]])).num_nodes == 6


NAMES = st.one_of(st.integers(-3, 12), st.text("07a", max_size=2), st.tuples(st.integers(0, 2)))


@given(st.lists(st.tuples(NAMES, NAMES, st.floats(0.1, 9)), min_size=4, max_size=30), st.randoms())
def test_the_inner_graph_ignores_the_order_of_insertion(edges, random):
    warnings.filterwarnings("ignore", "Self-loops hold")
    graphs = []
    for _ in range(2):
        random.shuffle(edges)
        graphs.append(as_graph(nx.MultiGraph((u, v, {"weight": w}) for u, v, w in edges)))
    for name in ("pairs", "weight", "loops"):
        assert np.array_equal(*(getattr(graph, name) for graph in graphs))


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (np.ones((5, 2)), "tolist"),
        ([[0, 1, 2, 3], [1, 2, 3, 0]], "edge_index as a tensor"),
        (pd.DataFrame({"source": [0, 1, 2], "target": [1, None, 0]}), "Row 1"),
        (pd.DataFrame({"source": [0, 1], "target": ["1", "2"]}), "one dtype"),
        (pd.DataFrame(np.eye(3, 2, dtype=int), index=list("abc")), "unclear"),
    ],
)
def test_unclear_input_is_refused(graph, message):
    with pytest.raises(ValueError, match=message):
        as_graph(graph)
