"""Graphs and dense references that the tests share."""

import math

import networkx as nx
import torch
from hypothesis import strategies as st

BUMPS = {
    "phi1": lambda r: 1 - r,
    "phi2": lambda r: 1 - r * r,
    "phi3": lambda r: (1 - r) ** 2,
    "phi4": lambda r: 1 - r - math.sin(2 * math.pi * r) / 7,
    "smooth": lambda r: (1 - r * r) ** 2,
}


def columns(graph):
    """Both directions: the edges, then the same reversed."""
    pairs = torch.tensor(list(graph.edges()), dtype=torch.long).view(-1, 2).t()
    return torch.cat([pairs, pairs.flip(0)], 1)


def karate():
    return columns(nx.karate_club_graph())


def rand(*shape):
    return torch.rand(*shape, dtype=torch.float64)


def dense_coboundary(edge_index, maps, num_nodes):
    """For an edge_index made by `columns`."""
    half, edge_dim, dim = len(maps) // 2, *maps.shape[1:]
    matrix = maps.new_zeros(half, edge_dim, num_nodes, dim)
    for k, (u, v) in enumerate(edge_index.t()[:half].tolist()):
        matrix[k, :, u] -= maps[k]
        matrix[k, :, v] += maps[k + half]
    return matrix.view(half * edge_dim, num_nodes * dim)


def sets(labels):
    return [set((labels == label).nonzero().flatten().tolist()) for label in labels.unique()]


@st.composite
def weighted_graphs(draw, loops=True):
    size = draw(st.integers(2, 14))
    node = st.integers(0, size - 1)
    graph = nx.empty_graph(size)
    edges = draw(st.lists(st.tuples(node, node, st.integers(1, 9)), max_size=40))
    graph.add_weighted_edges_from([(0, 1, 2), *(e for e in edges if loops or e[0] != e[1])])
    return graph


def weighted_columns(graph):
    """As PyG stores a graph: both directions, and a self-loop once."""
    edges = list(graph.to_directed().edges(data="weight", default=1))
    return torch.tensor([e[:2] for e in edges]).t(), torch.tensor([float(e[2]) for e in edges])


PAIR = torch.tensor([[0, 1], [1, 0]])


def dense_modularity(matrix, shares, resolution=1.0):
    """Signed and directed, from the definitions. `shares [N, K]` may be soft."""
    score = matrix.clone()
    for sign in (1, -1):
        part = (sign * matrix).clamp(min=0)
        if part.any():
            score = score - sign * resolution * part.sum(1, keepdim=True) * part.sum(0) / part.sum()
    return (shares.T @ score @ shares).trace() / matrix.abs().sum()


@st.composite
def matrices(draw, signed, directed, most=7):
    size = draw(st.integers(2, most))
    entries = st.lists(st.integers(-3 * signed, 3), min_size=size**2, max_size=size**2)
    matrix = torch.tensor(draw(entries), dtype=torch.float64).view(size, size)
    matrix[0, 1] = 2
    return matrix if directed else matrix.triu(1) + matrix.triu(1).T


def partitions(nodes):
    if not nodes:
        yield []
        return
    for rest in partitions(nodes[1:]):
        yield [{nodes[0]}, *rest]
        for index, members in enumerate(rest):
            yield [*rest[:index], members | {nodes[0]}, *rest[index + 1 :]]
