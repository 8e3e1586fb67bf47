"""What the readers' tests share."""

import io

import networkx as nx

CLEAN = "source,target,weight\nZoë,007,1.5\n007,7,2\n7,NA,0.25\nNA,c#1,3\nc#1,null,1\n"


BARE = CLEAN.partition("\n")[2]


def edges(data):
    weights = [1] * data.num_edges if data.edge_weight is None else data.edge_weight.tolist()
    pairs = (
        frozenset(data.node_name[node] for node in pair) for pair in data.edge_index.t().tolist()
    )
    return dict(zip(pairs, weights, strict=True))


def expected(graph):
    return {frozenset(map(str, pair)): w for *pair, w in graph.edges(data="weight", default=1)}


def triangles(names=("Ann", "Bob", "Cat", "Dan", "Eve", "Fay"), weighted=True):
    """Two triangles joined by an edge."""
    graph = nx.Graph()
    pairs = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
    for (one, other), weight in zip(pairs, [1.5, 2.0, 0.25, 3.0, 5.5, 4.0, 2.5], strict=True):
        graph.add_edge(names[one], names[other], **({"weight": weight} if weighted else {}))
    return graph


def written(write, *arguments, **options):
    """The bytes that ``write`` puts in the file that it takes last."""
    write(*arguments, file := io.BytesIO(), **options)
    return file.getvalue()
