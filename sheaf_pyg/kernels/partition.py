"""From kept edges to communities: components, singleton merging and modularity.

Labels are int64 ``[N]`` and lie in ``[0, N)``. ``pairs`` is int64 ``[2, M]``.
"""

from __future__ import annotations

import numpy as np

from sheaf_pyg.kernels.adjacency import Adjacency
from sheaf_pyg.kernels.memory import empty, zeros
from sheaf_pyg.kernels.objective import Objective, cut_and_volume, excess_weight, move_gain
from sheaf_pyg.kernels.runtime import inline, inner, kernel


@inline
def _root(parent: np.ndarray, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def join(parent: np.ndarray, pairs: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Add the columns ``order`` (int64 ``[K]``) of ``pairs`` to a union-find forest.

    ``parent`` is int64 ``[N]``, and changes in place. Return bool ``[K]``: which pairs joined two
    trees, and so are the edges that Kruskal's algorithm takes in that order.
    """
    joined = np.zeros(len(order), np.bool_)
    for index in range(len(order)):
        one, other = _root(parent, pairs[0, order[index]]), _root(parent, pairs[1, order[index]])
        parent[max(one, other)] = min(one, other)
        joined[index] = one != other
    return joined


@kernel
def components(pairs: np.ndarray, keep: np.ndarray, num_nodes: int) -> np.ndarray:
    """Label each node by the lowest node that the kept pairs connect it to.

    ``keep`` is bool ``[M]``. The groups must equal networkx's ``connected_components``.
    """
    parent = np.arange(num_nodes)
    join(parent, pairs, np.flatnonzero(keep))
    for node in range(num_nodes):
        parent[node] = parent[parent[node]]  # Parents are lower, so already final.
    return parent


@kernel
def renumber(labels: np.ndarray) -> int:
    """Renumber int32 or int64 labels in place from 0, in order of first appearance.

    Return their count.
    """
    new = zeros(len(labels), np.int32)
    count = 0
    for node in range(len(labels)):
        if new[labels[node]] == 0:
            count += 1
            new[labels[node]] = count
        labels[node] = new[labels[node]] - 1
    return count


@kernel
def by_size(labels: np.ndarray) -> np.ndarray:
    """Return labels renumbered from 0, the largest community first and ties by lowest node.

    The order must equal ``sorted(communities, key=lambda nodes: (-len(nodes), min(nodes)))``.
    """
    size = len(labels)
    members = zeros(size, np.int64)
    place = zeros(size + 2, np.int64)
    for node in range(size):
        members[labels[node]] += 1
    for label in range(size):
        place[size - members[label] + 1] += 1
    for smallness in range(size):
        place[smallness + 1] += place[smallness]
    result = empty(size, np.int64)
    for node in range(size):
        count = members[labels[node]]
        if count > 0:  # Its first node. From here on, the entry holds the new label.
            members[labels[node]] = -place[size - count]
            place[size - count] += 1
        result[node] = -members[labels[node]]
    return result


@kernel
def merge_singletons(graph: Adjacency, labels: np.ndarray, total: np.ndarray) -> None:
    """Move each singleton, in place, to the adjacent community that gains most modularity.

    ``total`` (float64 ``[N]``) gives each node the volume of its own graph, 2 |E|. The gain of node
    v in community c must equal the paper's ``links(v, c) - volume(v) * volume(c) / total``.
    """
    indptr, neighbor, weight, volume = graph
    num_nodes = len(labels)
    size = np.zeros(num_nodes, np.int64)
    community_volume = np.zeros(num_nodes)
    for node in range(num_nodes):
        size[labels[node]] += 1
        community_volume[labels[node]] += volume[node]
    links = np.zeros(num_nodes)
    column = volume.reshape(num_nodes, 1)
    # In node order, one at a time: merging all at once lets two singletons swap places.
    for node in range(num_nodes):
        if size[labels[node]] > 1 or indptr[node] == indptr[node + 1]:
            continue
        for entry in range(indptr[node], indptr[node + 1]):
            links[labels[neighbor[entry]]] += weight[entry]
        # Neighbours are sorted, so a tie goes to the lowest-numbered one.
        best, best_gain = -1, -np.inf
        for entry in range(indptr[node], indptr[node + 1]):
            label = labels[neighbor[entry]]
            # Times the total, since a factor of 1 / total would round and so break exact ties.
            scaled = total[node] * links[label]
            gain = move_gain(scaled, 1.0, (1.0,), column, node, community_volume, label)
            if gain > best_gain:
                best, best_gain = label, gain
        for entry in range(indptr[node], indptr[node + 1]):
            links[labels[neighbor[entry]]] = 0.0
        labels[node] = best
        size[best] += 1
        community_volume[best] += volume[node]


@inner
def _quality_in_shares(graph: Objective, labels: np.ndarray) -> float:
    """``quality`` summed by community, and with weights divided by their total first, not last.

    Rounding decides between trials of equal modularity, and stored results have this rounding.
    """
    if graph.total == 0:
        return 0.0
    cut, community_volume = cut_and_volume(graph, labels)
    community_cut = zeros(len(labels), np.float64)
    for node in range(len(labels)):
        community_cut[labels[node]] += cut[node]
    total = community_volume.sum()
    return excess_weight(1 - community_cut.sum() / total, 1.0, (1.0,), community_volume / total)


@kernel
def read_out(
    graph: Objective, pairs: np.ndarray, keep: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Turn each row of ``keep`` (bool ``[T, M]``) into a partition, as the paper's algorithms do.

    The graph is unsigned and undirected. Return int64 labels ``[T, N]``, which must equal
    ``components``, ``merge_singletons`` and ``by_size`` in turn, and their modularity, float64
    ``[T]``.
    """
    num_nodes = len(graph.volume)
    volume = graph.volume.reshape(num_nodes)
    adjacency = Adjacency(graph.indptr, graph.neighbor, graph.weight, volume)
    total = np.full(num_nodes, volume.sum())
    labels = np.empty((len(keep), num_nodes), np.int64)
    scores = np.empty(len(keep))
    for trial in range(len(keep)):
        found = components(pairs, keep[trial], num_nodes)
        merge_singletons(adjacency, found, total)
        found = by_size(found)
        scores[trial] = _quality_in_shares(graph, found)
        for node in range(num_nodes):
            labels[trial, node] = found[node]
    return labels, scores
