"""Files as other programs write them."""

import json

import networkx as nx
import pytest

from sheaf_pyg import read_graph
from sheaf_pyg.io.read import load
from tests.io.samples import edges, expected, triangles, written

pytestmark = pytest.mark.filterwarnings("error")

GRAPH, BARE = triangles(), triangles(weighted=False)
FRAME = nx.to_pandas_edgelist(GRAPH)
JSON = {
    "links": (nx.node_link_data(GRAPH, edges="links"), GRAPH),
    "adjacency": (nx.adjacency_data(GRAPH), GRAPH),
    "cytoscape": (nx.cytoscape_data(GRAPH), GRAPH),
    "dicts": (nx.to_dict_of_dicts(GRAPH), GRAPH),
    "lists": (nx.to_dict_of_lists(BARE), BARE),
    "columns of lists": (FRAME.to_dict("list"), GRAPH),
    "matrix": (nx.to_pandas_adjacency(GRAPH).to_dict(), GRAPH),
    "d3": (
        {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]},
        nx.path_graph("ab"),
    ),
} | {
    orient: (json.loads(FRAME.to_json(orient=orient)), GRAPH)
    for orient in ("columns", "records", "index", "split", "table", "values")
}


@pytest.mark.parametrize("kind", JSON)
def test_json(saved, kind):
    document, graph = JSON[kind]
    assert edges(read_graph(saved(json.dumps(document, indent=1)))) == expected(graph)


def test_json_lines(saved):
    content = FRAME.to_json(orient="records", lines=True)
    assert edges(read_graph(saved(content))) == expected(GRAPH)


def graphml(body, encoding="utf-8"):
    return (
        f'<?xml version="1.0" encoding="{encoding}"?><graphml xmlns:y="y">'
        f'<key id="w" for="edge" attr.name="weight"/><graph edgedefault="undirected">{body}'
        "</graph></graphml>"
    ).encode(encoding)


NODES = '<node id="a"/><node id="b"/><node id="c"/>'
EDGE = '<edge source="{}" target="{}"><data key="w">{}</data></edge>'
VERTICES = '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n'
YED = '<node id="n{}"><data key="d"><y:NodeLabel>{}<y:Model/></y:NodeLabel></data></node>'
# Each is a path a-b-c with the weights 3 and 1.
PATHS = {
    "hex.graphml": graphml(NODES + EDGE.format("a", "b", "0x1.8p+1") + EDGE.format(*"bc1")),
    "parallel.graphml": graphml(NODES + "".join(EDGE.format(*e) for e in ("ab1", "ba2", "bc1"))),
    "yed.graphml": graphml(
        "".join(map(YED.format, "012", "abc"))
        + EDGE.format("n0", "n1", 3)
        + EDGE.format("n1", "n2", 1)
    ),
    "parallel.gml": written(
        nx.write_gml,
        nx.MultiGraph([(*e[:2], {"weight": int(e[2])}) for e in ("ab1", "ba2", "bc1")]),
    ),
    "times.net": VERTICES + "*Edges\n1 2 3 [1-3]\n2 3 [1-3,5-*]\n",
    "relations.net": VERTICES + '*Arcs :1 "likes"\n1: 1 2 3\n2: 2 3\n',
    "mixed.net": VERTICES + "*Edges\n1 2 3\n*Arcs\n2 3 1\n",
    "project.paj": f"*Partition p\n*Vertices 1\n1\n*Network n\n{VERTICES}*Edges\n1 2 3\n2 3\n",
    "konect": "% sym positive\na b 1.5\nb a 1.5\nb c 1\n",
    "g.lgl": "# a\nb 3\n# b\nc\n",
    "lgl": "# a\nb 3\n# b\nc 1\n",
    "defaults.dot": '/* x */ graph "G" { rankdir=LR; b:p -- {c}\nedge [weight=3] "a" -- b // y\n}',
    "strict.dot": 'strict graph { a -- b -- c; b -- a [weight="3", color=red] }',
    "named.dot": "digraph { 0 [name=a] 1 [name=b] 2 [name=c] 0 -> 1 [weight=3] 1 -> 2 }",
}


@pytest.mark.parametrize("name", PATHS)
def test_a_weighted_path(saved, name):
    assert edges(read_graph(saved(PATHS[name], name))) == {frozenset("ab"): 3, frozenset("bc"): 1}


@pytest.mark.parametrize(
    ("name", "content", "pairs"),
    [
        ("g.sif", "a pp b c\nd\n", ["ab", "ac"]),
        ("g.adjlist", "1 2 3\n2 3 4\n", ["12", "13", "23", "24"]),
        ("g.txt", written(nx.write_adjlist, nx.star_graph(2)), ["01", "02"]),
        ("dimacs.graph", "3 4 100\n2 2\n1 1 3\n2 3\n", ["12", "23", "33"]),
        ("sizes.graph", "3 2 100\n7 2\n7 1 3\n7 2\n", ["12", "23"]),
    ],
    ids=lambda value: value[:6] if isinstance(value, str) else "",
)
def test_lists_of_neighbours(saved, name, content, pairs):
    assert edges(read_graph(saved(content, name))) == dict.fromkeys(map(frozenset, pairs), 1)


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_gexf])
def test_attributes_never_replace_the_structure(saved, write):
    graph = nx.Graph([("a", "b", {"Source": 2, "TARGET": 0, "Weight": 9, "weight": 2})])
    graph.add_nodes_from([("a", {"ID": 1}), ("b", {"ID": 2}), ("c", {"ID": 0})])
    assert edges(read_graph(saved(written(write, graph)))) == {frozenset("ab"): 2}


def test_names_with_quotes_and_in_other_encodings(saved):
    name = 'Zoë "Z" O\'Neil'
    assert read_graph(saved(written(nx.write_pajek, nx.empty_graph([name])))).node_name == [name]
    assert read_graph(saved('*Vertices 1\n1 "Zoë &#34;Z&#34; O\'Neil"\n')).node_name == [name]
    assert read_graph(saved(graphml('<node id="山田"/>', "Shift_JIS"))).node_name == ["山田"]


def test_a_weight_that_changes_is_averaged(saved):
    values = "".join(f'<attvalue for="weight" value="{w}" start="{w}"/>' for w in (0, 5))
    edge = f'<edge source="a" target="b"><attvalues>{values}</attvalues></edge>'
    with pytest.warns(UserWarning, match="mean of its values"):
        data, summary = load(saved(f"<gexf><graph>{NODES}{edge}</graph></gexf>"))
    assert (edges(data), summary.repeats) == ({frozenset("ab"): 2.5}, 0)
