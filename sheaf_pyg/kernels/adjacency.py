"""Building compressed adjacency from edge lists, in linear time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sheaf_pyg.kernels.memory import AHEAD, blank, empty, prefetch
from sheaf_pyg.kernels.runtime import inline, kernel


class Adjacency(NamedTuple):
    """An undirected graph in CSR form. Self-loops appear in ``volume`` alone."""

    indptr: np.ndarray  # int64 [N + 1]
    neighbor: np.ndarray  # int32 [2 M]
    weight: np.ndarray  # float64 [2 M]
    volume: np.ndarray  # float64 [N]: the weighted degree, with a self-loop counted twice


@inline
def least(one: int, other: int) -> int:
    """The lesser of two integers. The built-in takes longer to compile."""
    return one if one < other else other


@kernel
def group_by(key: np.ndarray, num_keys: int) -> tuple[np.ndarray, np.ndarray]:
    """Sort stably by counting. Return where each key starts, and the order."""
    indptr, position = blank(num_keys + 1, np.int64), empty(num_keys, np.int64)
    for index in range(len(key)):
        indptr[key[index] + 1] += 1
    for value in range(num_keys):
        position[value] = indptr[value]
        indptr[value + 1] += indptr[value]
    order = empty(len(key), np.int64)
    for index in range(len(key)):
        prefetch(order, position[key[least(index + AHEAD, len(key) - 1)]])
        order[position[key[index]]] = index
        position[key[index]] += 1
    return indptr, order


def number_pairs(
    source: np.ndarray, target: np.ndarray, num_nodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct unordered pairs of an edge list, in sorted order.

    Return the pairs ``[2, M]`` with the lower node first, and each column's pair.
    """
    # One sort of packed keys: NumPy's is vectorised, and needs no compiling.
    key = np.empty(len(source), np.int64)
    _pack(source, target, key)
    key.sort()
    count = _drop_repeats(key)
    pairs, pair_of = np.empty((2, count), np.int64), key
    np.right_shift(key[:count], 32, out=pairs[0])
    np.bitwise_and(key[:count], 2**32 - 1, out=pairs[1])
    _find_pairs(pairs, source, target, np.zeros(num_nodes + 1, np.int64), pair_of)
    return pairs, pair_of


@kernel
def _pack(source: np.ndarray, target: np.ndarray, key: np.ndarray) -> None:
    for column in range(len(key)):
        one, other = source[column], target[column]
        key[column] = (one << 32 | other) if one < other else (other << 32 | one)


@kernel
def _drop_repeats(key: np.ndarray) -> int:
    count = 0
    for index in range(len(key)):
        if count == 0 or key[index] != key[count - 1]:
            key[count] = key[index]
            count += 1
    return count


@kernel
def _find_pairs(
    pairs: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    starts: np.ndarray,
    pair_of: np.ndarray,
) -> None:
    """Look each column up among the sorted pairs. ``starts`` holds zeros, ``[N + 1]``."""
    highs, count = pairs[1], len(source)
    for pair in range(len(highs)):
        starts[pairs[0, pair] + 1] += 1
    for node in range(len(starts) - 1):
        starts[node + 1] += starts[node]
    for column in range(count):
        if column + 2 * AHEAD < count:
            prefetch(starts, least(source[column + 2 * AHEAD], target[column + 2 * AHEAD]))
            prefetch(highs, starts[least(source[column + AHEAD], target[column + AHEAD])])
        low = least(source[column], target[column])
        high, first = source[column] + target[column] - low, starts[low]
        size = starts[low + 1] - first
        while size > 1:
            half = size >> 1
            first += half * (highs[np.uint64(first + half)] <= high)
            size -= half
        pair_of[column] = first


def symmetric_adjacency(pairs: np.ndarray, weight: np.ndarray, loops: np.ndarray) -> Adjacency:
    """List each pair from both ends. Sorted pairs give sorted neighbours."""
    size = 2 * len(weight)
    graph = Adjacency(
        np.zeros(len(loops) + 1, np.int64), np.empty(size, np.int32), np.empty(size), 2 * loops
    )
    _fill_rows(pairs, weight, np.empty(len(loops), np.int64), *graph)
    return graph


@kernel
def _fill_rows(
    pairs: np.ndarray,
    weight: np.ndarray,
    position: np.ndarray,
    indptr: np.ndarray,
    neighbor: np.ndarray,
    entry_weight: np.ndarray,
    volume: np.ndarray,
) -> None:
    count = len(weight)
    for pair in range(count):
        indptr[pairs[0, pair] + 1] += 1
        indptr[pairs[1, pair] + 1] += 1
    for node in range(len(volume)):
        position[node] = indptr[node]
        indptr[node + 1] += indptr[node]
    for pair in range(count):
        if pair + 2 * AHEAD < count:
            prefetch(position, pairs[1, pair + 2 * AHEAD])
            prefetch(neighbor, position[pairs[1, pair + AHEAD]])
            prefetch(entry_weight, position[pairs[1, pair + AHEAD]])
        for side in range(2):
            node = pairs[side, pair]
            neighbor[position[node]] = pairs[1 - side, pair]
            entry_weight[position[node]] = weight[pair]
            position[node] += 1
    for node in range(len(volume)):
        for entry in range(indptr[node], indptr[node + 1]):
            volume[node] += entry_weight[entry]


@kernel
def count_common_neighbors(graph: Adjacency, pairs: np.ndarray) -> np.ndarray:
    """Count each pair's common neighbours by walking the end of lower degree."""
    indptr, neighbor, _, _ = graph
    num_nodes = len(indptr) - 1
    degree = indptr[1:] - indptr[:-1]
    hub = np.where(degree[pairs[0]] >= degree[pairs[1]], pairs[0], pairs[1])
    starts, order = group_by(hub, num_nodes)
    adjacent_to = np.full(num_nodes, -1, np.int64)
    counts = np.zeros(pairs.shape[1], np.int64)
    for node in range(num_nodes):
        for entry in range(indptr[node], indptr[node + 1]):
            adjacent_to[neighbor[entry]] = node
        for pair in order[starts[node] : starts[node + 1]]:
            other = pairs[0, pair] + pairs[1, pair] - node
            for entry in range(indptr[other], indptr[other + 1]):
                counts[pair] += adjacent_to[neighbor[entry]] == node
    return counts
