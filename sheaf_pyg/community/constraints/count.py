"""Bringing a partition to a given number of communities."""

from __future__ import annotations

import heapq
from itertools import pairwise

import numpy as np

from sheaf_pyg.kernels.objective import Objective
from sheaf_pyg.kernels.partition import by_size
from sheaf_pyg.kernels.steps import contract


def _strength(graph: Objective) -> np.ndarray:
    """Each node's weighted degree, without signs."""
    return graph.volume[:, 0] + graph.volume[:, graph.negative_column] * bool(graph.negative_column)


def with_count(graph: Objective, labels: np.ndarray, count: int, resolution: float) -> np.ndarray:
    """Merge communities, or split nodes off, until there are exactly ``count``."""
    labels = by_size(labels)
    found = int(labels.max()) + 1
    if found > count:
        small = contract(graph, labels.astype(np.int32), found)
        return by_size(_deal_unlinked(small, _merge_smallest(small, count, resolution))[labels])
    # Each community keeps its first node. Of the rest, those of least volume cost least.
    spare = np.setdiff1d(np.arange(len(labels)), np.unique(labels, return_index=True)[1])
    labels[spare[_strength(graph)[spare].argsort(kind="stable")[: count - found]]] = range(
        found, count
    )
    return labels


def _merge_smallest(graph: Objective, count: int, resolution: float) -> np.ndarray:
    """Merge the node of least volume where modularity suffers least, until ``count`` remain."""
    indptr, neighbor, weight, volume = (array.tolist() for array in (*graph[:3], _strength(graph)))
    held, scale = graph.volume.copy(), resolution * np.array(graph.factor)
    links = [dict(zip(neighbor[a:b], weight[a:b], strict=True)) for a, b in pairwise(indptr)]
    heap = sorted((size, node) for node, size in enumerate(volume))
    merges: dict[int, int] = {}

    def smallest() -> int:
        while heap[0][1] in merges or heap[0][0] != volume[heap[0][1]]:  # An outdated entry.
            heapq.heappop(heap)
        return heap[0][1]

    while len(volume) - len(merges) > count:
        node = smallest()
        merges[node] = node
        own = links[node]
        # Without a shared edge, the smallest partner is the best.
        others = list(dict.fromkeys([*own, smallest()]))
        gains = [own.get(other, 0) for other in others] - held[others] @ (scale * held[node])
        partner = merges[node] = others[gains.argmax()]
        held[partner] += held[node]
        for other, shared in own.items():
            del links[other][node]
            if other != partner:
                links[partner][other] = links[other][partner] = (
                    links[partner].get(other, 0) + shared
                )
        volume[partner] += volume[node]
        heapq.heappush(heap, (volume[partner], partner))

    final = np.arange(len(volume))
    for node in reversed(merges):
        final[node] = final[merges[node]]
    return final


def _deal_unlinked(graph: Objective, labels: np.ndarray) -> np.ndarray:
    """Give each node without edges, largest first, to the lightest community.

    Such a node is a whole component. Merging them in pairs leaves the volumes uneven.
    """
    linked, labels = np.diff(graph.indptr) > 0, by_size(labels)
    count = int(labels.max()) + 1
    strength = _strength(graph)
    volumes = np.bincount(labels[linked], strength[linked], count).tolist()
    sizes = np.bincount(labels[linked], minlength=count).tolist()  # Empty ones are filled first.
    heap = sorted(zip(volumes, sizes, range(count), strict=True))
    unlinked = np.flatnonzero(~linked)
    for node in unlinked[np.argsort(-strength[unlinked], kind="stable")].tolist():
        volume, size, labels[node] = heap[0]
        heapq.heapreplace(heap, (volume + strength[node], size + 1, heap[0][2]))
    return labels
