"""What the readers' tests share."""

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
