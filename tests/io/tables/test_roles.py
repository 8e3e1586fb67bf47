"""The shape of a table, and what each of its columns holds."""

import re
import shlex

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from sheaf_pyg import read_graph
from sheaf_pyg.io.source import ReadError
from tests.io.samples import edges, expected, triangles, written

pytestmark = pytest.mark.filterwarnings("error")

NAMED, BARE = triangles(), triangles(weighted=False)
NUMBERED, PAIRS = triangles(range(6)), triangles(range(6), weighted=False)
MATRIX = nx.to_pandas_adjacency(NAMED)
EVENTS = nx.Graph([("Ann", "e1"), ("Ann", "e3"), ("Bob", "e1"), ("Cat", "e2"), ("Dan", "e3")])
INCIDENCE = nx.to_pandas_adjacency(EVENTS, dtype=int).loc[
    ["Ann", "Bob", "Cat", "Dan"], ["e1", "e2", "e3"]
]


def frame(graph, *titles):
    table = nx.to_pandas_edgelist(graph)
    return table.set_axis(titles or table.columns, axis=1)


def text(table, **options):
    return table.to_csv(index=False, **options)


def savetxt(array, **options):
    return written(lambda file: np.savetxt(file, array, **options))


CLEAR = {
    "float ids": (text(frame(PAIRS).astype({"target": float})), PAIRS),
    "savetxt": (savetxt(frame(NUMBERED)), NUMBERED),
    "version numbers": ("a,b\n1.0,1.1\n2.0,1.0\n", nx.path_graph(["1.1", "1.0", "2.0"])),
    "reset_index": (text(frame(NAMED, "x", "y", "weight").reset_index()), NAMED),
    "an index over numbers": (text(frame(PAIRS, "p", "q").reset_index()), PAIRS),
    "an id over names": (frame(BARE, "who", "whom").to_csv(index_label="id"), BARE),
    "two indexes": (frame(BARE, "who", "whom").reset_index().to_csv(), BARE),
    "an id that is a node": ("id,boss,weight\n1,2,1\n3,2,1\n", nx.path_graph([1, 2, 3])),
    "a date first": ("date,caller,callee\n2020,a,b\n2021,b,c\n", nx.path_graph("abc")),
    "longer titles": ("n,to_stop,from_stop\n5,a,b\n5,b,c\n", nx.path_graph("abc")),
    "names above numbers": (
        "a,b,1\nb,c,1\n1,2,1\n2,3,1\n",
        nx.Graph(["ab", "bc", "12", "23"]),
    ),
    "a weighted path": ("0 1 1\n1 2 1\n2 3 1\n3 4 1\n", nx.path_graph(5)),
    "nested dicts": (
        "a b {'x': {'weight': 9}, 'y': \"'weight': 8\", 'weight': np.float32(1.5)}\n",
        nx.Graph([("a", "b", {"weight": 1.5})]),
    ),
    "bipartite": ("% bip unweighted\n1 1\n2 1\n", nx.star_graph(["right:1", "left:1", "left:2"])),
    "matrix": (MATRIX.to_csv(), NAMED),
    "a title over a matrix": ("Ties,2020\n" + MATRIX.to_csv(), NAMED),
    "booleans": ((MATRIX > 0).to_csv(), BARE),
    "gaps for zeros": (MATRIX.replace(0, np.nan).to_csv(sep=";", decimal=","), NAMED),
    "rows reordered": (MATRIX[::-1].to_csv(index_label="name"), NAMED),
    "numbers reordered": (nx.to_pandas_adjacency(NUMBERED)[::-1].to_csv(), NUMBERED),
    "row names only": (MATRIX.to_csv(header=False), NAMED),
    "r's matrix": (MATRIX.to_csv(sep=" ", index_label=False), NAMED),
    "incidence": (INCIDENCE.to_csv(), EVENTS),
    "edge_index": (savetxt(frame(PAIRS).T), PAIRS),
}


@pytest.mark.parametrize("kind", CLEAR)
def test_tables_that_need_no_flag(saved, kind):
    content, graph = CLEAR[kind]
    assert edges(read_graph(saved(content))) == expected(graph)


SHIFTED = nx.relabel_nodes(PAIRS, lambda node: node + 10)
RING = nx.cycle_graph(30_000)
DOUBTFUL = {
    "counts": ("6 7\n" + text(frame(PAIRS), sep=" ", header=False), PAIRS),
    "counts over weights": ("6 7\n" + text(frame(NUMBERED), sep=" ", header=False), NUMBERED),
    "counts over many": ("30000,30000\n" + text(frame(RING), header=False), RING),
    "default titles": (text(frame(NUMBERED, 0, 1, 2)), NUMBERED),
    "default titles over pairs": (text(frame(SHIFTED, 0, 1)), SHIFTED),
    "an untitled index": (frame(SHIFTED).to_csv(header=False), SHIFTED),
    "an index and weights": (frame(NUMBERED).to_csv(header=False), NUMBERED),
    "a score": (text(frame(NAMED, "source", "target", "my score")), NAMED),
    "an attribute": (written(nx.write_edgelist, NAMED).replace(b"weight", b"calls"), NAMED),
    "triples": ("".join(f"{one} knows {other}\n" for one, other in BARE.edges), BARE),
    "numbered triples": ("".join(f"{one} pp {other}\n" for one, other in PAIRS.edges), PAIRS),
    "neighbours": ("\n".join(nx.generate_adjlist(BARE)), BARE),
    "numbered neighbours": ("\n".join(nx.generate_adjlist(PAIRS)), PAIRS),
    "column names only": (text(MATRIX), NAMED),
    "unnamed booleans": (text(nx.to_pandas_adjacency(PAIRS) > 0, header=False), PAIRS),
    "crosstab": (pd.crosstab(*frame(BARE).to_numpy().T).to_csv(), BARE),
    "a titled incidence": (INCIDENCE.to_csv(index_label="person"), EVENTS),
    "an edge_index with weights": (savetxt(frame(NUMBERED).T, fmt="%g"), NUMBERED),
    "an edge_index from pandas": (frame(PAIRS, 0, 1).T.to_csv(), PAIRS),
}


@pytest.mark.parametrize("kind", DOUBTFUL)
def test_the_first_flag_in_a_message_gives_the_right_graph(saved, kind):
    content, graph = DOUBTFUL[kind]
    with pytest.raises((ReadError, UserWarning)) as caught:
        read_graph(saved(content))
    name, rest = re.search(r"ass --([-\w]+)([^(,]*)", str(caught.value)).groups()
    words = shlex.split(rest)
    value = {"header": True, "node-columns": words[:2]}.get(name) or words[0]
    found = read_graph(saved(content), **{name.replace("-", "_"): value})
    assert edges(found) == expected(graph)


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("target,weight\nBob,1.5\nCat,2\n", "a column is missing"),
        ("target,weight\n1,3\n2,1\n", "a column is missing"),
        ("Bob,1.5\nCat,2\nBob,3\n", "may be missing"),
        ("Ann Lee Bo Yu 1\nBo Yu Cy Ng 2\n", "names hold spaces"),
        ("Ann Lee Paris 1\nBo Yu Rome 2\n", "names hold spaces"),
        (INCIDENCE.assign(note="ok").to_csv(), "only 0 and 1"),
        (MATRIX.assign(who=MATRIX.index).to_csv(index=False), "row names in column 7"),
        ("Rome New York\nRome Oslo\n", "names hold spaces"),
        ("(0, 0) (0, 1) {}\n", "names hold spaces"),
        ("source,target\n1,2\n1.0,3\n", "'1' and '1.0'"),
        ("source,target\nAnn,Bob\nANN,Cat\n", "'Ann' and 'ANN'"),
        (",a,b,Total\na,0,1,1\nb,1,0,1\nTotal,1,1,2\n", "'Total' may be a total"),
    ],
)
def test_ignoring_weights_hides_no_misreading(saved, content, message, weighted):
    with pytest.raises((ReadError, UserWarning), match=message) as caught:
        read_graph(saved(content), weighted=weighted)
    assert "Pass --unweighted" not in str(caught.value)
