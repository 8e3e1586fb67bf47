"""From kept edges to communities: components, singleton merging and modularity.

Labels are int64 and lie in ``[0, N)``.
"""

from __future__ import annotations

import numpy as np

from sheaf_pyg.kernels.adjacency import Adjacency
from sheaf_pyg.kernels.memory import blank, empty
from sheaf_pyg.kernels.runtime import inline, kernel


@inline
def _root(parent: np.ndarray, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def join(parent: np.ndarray, pairs: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Add the pairs ``order`` to a union-find forest. Return which joined two trees."""
    joined = np.zeros(len(order), np.bool_)
    for index in range(len(order)):
        one, other = _root(parent, pairs[0, order[index]]), _root(parent, pairs[1, order[index]])
        parent[max(one, other)] = min(one, other)
        joined[index] = one != other
    return joined


@kernel
def components(pairs: np.ndarray, keep: np.ndarray, num_nodes: int) -> np.ndarray:
    """Label each node by the lowest node that the kept pairs connect it to."""
    parent = np.arange(num_nodes)
    join(parent, pairs, np.flatnonzero(keep))
    for node in range(num_nodes):
        parent[node] = parent[parent[node]]  # Parents are lower, so already final.
    return parent


@kernel
def renumber(labels: np.ndarray) -> int:
    """Renumber in place from 0, in order of first appearance. Return the count."""
    new, count = blank(len(labels), np.int32), 0
    for node in range(len(labels)):
        if new[labels[node]] == 0:
            count += 1
            new[labels[node]] = count
        labels[node] = new[labels[node]] - 1
    return count


@kernel
def by_size(labels: np.ndarray) -> np.ndarray:
    """Renumber from 0, the largest community first and ties by lowest node."""
    size = len(labels)
    members, place = blank(size, np.int64), blank(size + 2, np.int64)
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
    """Move each singleton, in place, to the adjacent community that gains most.

    ``total`` gives each node the volume of its own graph, 2 |E|.
    """
    indptr, neighbor, weight, volume = graph
    num_nodes = len(labels)
    size = np.zeros(num_nodes, np.int64)
    community_volume = np.zeros(num_nodes)
    for node in range(num_nodes):
        size[labels[node]] += 1
        community_volume[labels[node]] += volume[node]
    links = np.zeros(num_nodes)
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
            gain = total[node] * links[label] - volume[node] * community_volume[label]
            if gain > best_gain:
                best, best_gain = label, gain
        for entry in range(indptr[node], indptr[node + 1]):
            links[labels[neighbor[entry]]] = 0.0
        labels[node] = best
        size[best] += 1
        community_volume[best] += volume[node]


@kernel
def cut_and_volume(graph: Adjacency, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the weight that leaves each community, and each community's volume."""
    indptr, neighbor, weight, volume = graph
    cut, community_volume = np.zeros(len(labels)), np.zeros(len(labels))
    for node in range(len(labels)):
        label, leaving = labels[node], 0.0
        for entry in range(indptr[node], indptr[node + 1]):
            leaving += weight[entry] * (labels[neighbor[entry]] != label)
        cut[label] += leaving
        community_volume[label] += volume[node]
    return cut, community_volume


@kernel
def modularity(graph: Adjacency, labels: np.ndarray, resolution: float) -> float:
    """Return the modularity, which is 0 for a graph with no edges."""
    cut, volume = cut_and_volume(graph, labels)
    total = volume.sum()
    if total == 0:
        return 0.0
    return 1 - cut.sum() / total - resolution * ((volume / total) ** 2).sum()


@kernel
def read_out(
    graph: Adjacency, pairs: np.ndarray, keep: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The steps that the paper's algorithms share, for each row of ``keep [T, M]``.

    Return labels ``[T, N]`` and modularity ``[T]``.
    """
    num_nodes = len(graph.volume)
    total = np.full(num_nodes, graph.volume.sum())
    labels = np.empty((len(keep), num_nodes), np.int64)
    quality = np.empty(len(keep))
    for trial in range(len(keep)):
        found = components(pairs, keep[trial], num_nodes)
        merge_singletons(graph, found, total)
        found = by_size(found)
        quality[trial] = modularity(graph, found, 1.0)
        for node in range(num_nodes):
            labels[trial, node] = found[node]
    return labels, quality
