import csv
import gzip
import io
import json
import warnings
from functools import partial

import networkx as nx
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from sheaf_pyg import read_graph
from sheaf_pyg.io.source import ReadError
from tests.graphs import weighted_graphs
from tests.io.samples import edges, expected, written


def to_csv(graph):
    csv.writer(file := io.StringIO()).writerows(
        [("source", "target", "weight"), *graph.edges(data="weight")]
    )
    return file.getvalue().encode()


def to_metis(graph):
    rows = (
        " ".join(f"{other} {edge['weight']}" for other, edge in graph[node].items())
        for node in graph
    )
    return "\n".join([f"% made here\n{len(graph)} {graph.size()} 1", *rows, ""]).encode()


def to_dot(graph):
    ties = (f"{one} -- {other} [weight={w}]" for one, other, w in graph.edges(data="weight"))
    return "\n".join(["graph {", *map(str, graph), *ties, "}"]).encode()


def to_mtx(dense):
    def write(graph, file):
        matrix = nx.to_scipy_sparse_array(graph)
        scipy.io.mmwrite(file, matrix.toarray() if dense else matrix)

    return partial(written, write)


NAMED = {
    "csv": to_csv,
    "json": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")).encode(),
    "gml": partial(written, nx.write_gml),
    "graphml": partial(written, nx.write_graphml),
    "gexf": partial(written, nx.write_gexf),
}


NUMBERED = {
    "edgelist": partial(written, nx.write_edgelist),
    "net": partial(written, nx.write_pajek),
    "mtx": to_mtx(False),
    "array.mtx": to_mtx(True),
    "graph": to_metis,
    "multiline_adjlist": partial(written, nx.write_multiline_adjlist),
    "dot": to_dot,
}


NAMES = st.text("ab07 é$&<,;'\"=", min_size=1, max_size=4).map(str.strip).filter(bool)


@pytest.mark.parametrize("suffix", NAMED | NUMBERED)
@given(weighted_graphs(), st.lists(NAMES, min_size=14, max_size=14, unique=True), st.booleans())
def test_any_graph_reads_back_equal(saved, suffix, graph, names, packed):
    graph = nx.relabel_nodes(graph, dict(enumerate(names if suffix in NAMED else range(1, 15))))
    content = (NAMED | NUMBERED)[suffix](graph)
    stated = {"format": "edgelist"} if suffix == "edgelist" else {}  # Three rows may be a matrix.
    data = read_graph(saved(gzip.compress(content) if packed else content, f"g.{suffix}"), **stated)
    assert edges(data) == expected(graph)
    assert data.is_undirected()
    assert data.is_coalesced()
    if suffix not in ("csv", "edgelist", "multiline_adjlist"):
        assert data.node_name == list(map(str, graph))


@pytest.mark.parametrize("suffix", NAMED | NUMBERED)
@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 9),
            st.binary(max_size=2) | st.sampled_from([b"\n", b'"', b" ", b",", b"-", b"[", b"9"]),
        ),
        min_size=1,
        max_size=4,
    )
)
def test_damage_gives_a_graph_or_our_own_error(saved, suffix, damage):
    graph = nx.Graph([(1, 2, {"weight": 2}), (2, 3, {"weight": 1}), (3, 4, {"weight": 5})])
    content = bytearray((NAMED | NUMBERED)[suffix](graph))
    for place, length, new in damage:
        start = int(place * len(content))
        content[start : start + length] = new
    path = saved(bytes(content), f"damaged.{suffix}")
    try:
        with warnings.catch_warnings(action="ignore"):
            assert read_graph(path).validate()
    except ReadError as error:
        assert str(error).startswith(str(path))


def test_files_that_networkx_refuses_or_that_have_no_suffix(saved):
    gml = (
        'Creator "x"\ngraph [ directed 1 node [ id 4 ] node [ id 9 ] node [ id 2 ]'
        + " edge [ source 4 target 9 value 2 ]" * 2
        + "]"
    )
    assert edges(read_graph(saved(gml))) == {frozenset("49"): 4}
    metis = read_graph(saved("4 2\n2\n1 4\n\n2\n"))
    assert (metis.num_nodes, set(edges(metis))) == (4, {frozenset("12"), frozenset("24")})
    pajek = read_graph(saved('*Vertices 3\n1 "a b"\n*Edgeslist\n1 2 3\n'))
    assert set(edges(pajek)) == {frozenset(["a b", "2"]), frozenset(["a b", "3"])}
