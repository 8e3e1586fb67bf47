"""Awkward names, rare syntax and cut lines in the files of other tools."""

import json

import networkx as nx
import pytest

from sheaf_pyg import read_graph
from sheaf_pyg.io.source import ReadError
from tests.io.samples import edges, expected, written

pytestmark = pytest.mark.filterwarnings("error")

NAMES = [
    ["TP53|7157", "MDM2|4193", "ATM|472", "CHEK2|11200"],
    ["sp|P00|G0_HUMAN", "sp|P01|G1_HUMAN", "sp|P02|G2_HUMAN", "sp|P03|G3_HUMAN"],
    ["Smith,J", "Lee,K", "Wu,C", "Ng,D"],
    ["Ann Lee", "Bob Ray", "Cy Wu", "Di Ng"],
    ["fe80::", "%x", "a:", "c#1"],
    ["#tag", '"5', "O'Neil", "back\\Nslash"],
    ["data", "links", "nodes", "source"],
]


def pairs(**weights):
    return {frozenset(pair): weight for pair, weight in weights.items()}


@pytest.mark.parametrize("names", NAMES, ids=lambda names: names[0])
@pytest.mark.parametrize("shape", [nx.path_graph, nx.star_graph])
def test_networkx_round_trips(saved, names, shape):
    graph = shape(names)
    files = [
        written(write, graph, delimiter=delimiter)
        for write in (nx.write_adjlist, nx.write_multiline_adjlist)
        for delimiter in " \t,;|"
        if delimiter not in "".join(names)
    ]
    forms = (nx.to_dict_of_lists, nx.to_dict_of_dicts, nx.cytoscape_data, nx.adjacency_data)
    for content in files + [json.dumps(form(graph)) for form in forms]:
        data = read_graph(saved(content))
        assert (edges(data), data.num_nodes) == (expected(graph), 4), content


@pytest.mark.parametrize("names", NAMES, ids=lambda names: names[0])
@pytest.mark.parametrize("suffix", ["dot", "gml", "graphml", "net"])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_igraph_round_trips(saved, names, suffix):
    graph = pytest.importorskip("igraph").Graph([(0, 1), (1, 2), (2, 3)])
    graph.vs["name"], graph.es["weight"] = names, [2, 1 if suffix == "net" else float("nan"), 3]
    graph.write(str(path := saved("", f"g.{suffix}")))
    assert edges(read_graph(path)) == {frozenset(names[k : k + 2]): [2, 1, 3][k] for k in range(3)}


FLAT = [{"data": {"id": name}} for name in "abc"] + [
    {"group": "edges", "data": {"source": one, "target": other}} for one, other in ("ab", "bc")
]
GRAPHOLOGY = {
    "nodes": [{"key": k, "attributes": {"id": (k + 1) % 3, "label": "abc"[k]}} for k in range(3)],
    "edges": [{"source": 0, "target": 1, "undirected": True}, {"source": 1, "target": 2}],
}
NESTED = nx.Graph([("a", "b", {"data": {"weight": 9}}), ("b", "c")])
PATH = pairs(ab=1, bc=1)
FILES = [
    ("g.adjlist", "% made here\n#by me\na: b\nb: c # the end\n", PATH),
    ("g.adjlist", '"a", b\nb, c\n', PATH),
    ("g.adjlist", "a %x\n%x b\n", {frozenset([name, "%x"]): 1 for name in "ab"}),
    ("g.json", json.dumps(FLAT), PATH),
    ("g.json", json.dumps({"elements": FLAT}), PATH),
    ("g.json", json.dumps(GRAPHOLOGY), PATH),
    ("g.json", json.dumps(nx.node_link_data(NESTED, edges="edges")), PATH),
    ("g.dot", "graph { subgraph s{a c} b--subgraph s{} }", PATH),
    ("g.dot", "graph { subgraph s{edge[weight=4] a--b} subgraph s{b--c} }", pairs(ab=4, bc=4)),
    ("g.dot", "graph { {edge[weight=4] a--b} {b--c} }", pairs(ab=4, bc=1)),
    ("g.dot", "graph { a--b[key=0,weight=2] b--a[key=0,weight=3] a--b[key=1] }", pairs(ab=4)),
    ("g.dot", 'graph { edge[weight=5] a--b[weight=""] b--c }', pairs(ab=1, bc=5)),
    ("g.dot", 'graph { 1[label="x" + "y"] 1--2 }', {frozenset(["xy", "2"]): 1}),
    ("g.dot", r'graph { 1[label="\N"] 2[label="b\l"] 1--2 }', {frozenset("1b"): 1}),
    ("g.sif", '"5 pp b\n#1 pp b\n', {frozenset(['"5', "b"]): 1, frozenset(["#1", "b"]): 1}),
    ("g.sif", '# made by me\n"a" pp b\nb pd c\n', PATH),
    ("g.txt", "a b\n#\nb c\n", PATH),
]


@pytest.mark.parametrize(("name", "content", "right"), FILES)
def test_rare_syntax(saved, name, content, right):
    assert edges(read_graph(saved(content, name))) == right


def test_tuples_in_cytoscape_data(saved):
    content = json.dumps(nx.cytoscape_data(nx.path_graph([("u", 1), ("v", 2)])))
    assert edges(read_graph(saved(content))) == {frozenset(["(u, 1)", "(v, 2)"]): 1}


@pytest.mark.parametrize(
    ("name", "content", "columns"),
    [
        ("g.lgl", "# a\nb\n# b\nc\n", 2),
        ("g.json", json.dumps(GRAPHOLOGY), 3),
        ("g.json", json.dumps(GRAPHOLOGY | {"options": {"type": "undirected"}}), 4),
    ],
)
def test_only_edges_called_undirected_get_two_columns(saved, name, content, columns):
    assert read_graph(saved(content, name), directed=True).num_edges == columns


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g", "%%MatrixMarket matrix coordinate real general\n3 3 2\n2 1 2\n3 2", "line 4.*value"),
        ("g", "*Vertices 3\n*Edges\n1 2 2.5\n2 3", "line 4.*cut short"),
        ("g.lgl", "# a\nb 2.5\nc", "line 3.*cut short"),
        ("g", written(nx.write_adjlist, nx.path_graph(4))[:-2], "cut short"),
        ("g", written(nx.write_adjlist, nx.path_graph(NAMES[3])), "with tabs"),
        ("g.adjlist", "Lee,K Wu,C Ng,D\n", "--delimiter"),
        ("g.sif", "#1 pd b\nb pp c\n", "line 1.*--comments"),
        ("g.tgf", "1 Pier\n2 Mill\n", "Trivial Graph Format"),
        ("g.txt", "1 Pier\n2 Old Mill\n3\n#\n1 2\n2 3 road\n", "Trivial Graph Format"),
    ],
    ids=range(9),  # networkx stamps the time, and test workers must agree on these.
)
def test_doubts_are_named(saved, name, content, message):
    with pytest.raises((ReadError, UserWarning), match=message):
        read_graph(saved(content, name))
