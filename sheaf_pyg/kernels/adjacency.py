"""Building compressed adjacency from edge lists, in linear time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sheaf_pyg.kernels.memory import AHEAD, empty, prefetch, zeros
from sheaf_pyg.kernels.runtime import inline, kernel

# A pair's key is one int64, with the lower node in its upper half and the higher node in its lower
# half. Keys then sort as pairs do, and sorting one array is far faster than sorting by two.
_NODE_BITS = 32
_NODE_MASK = 2**_NODE_BITS - 1


class Adjacency(NamedTuple):
    """An undirected graph in CSR form. Self-loops appear in ``volume`` alone."""

    indptr: np.ndarray  # int64 [N + 1]
    neighbor: np.ndarray  # int32 [2 M]
    weight: np.ndarray  # float64 [2 M]
    volume: np.ndarray  # float64 [N]: the weighted degree, with a self-loop counted twice


@inline
def minimum(one: int, other: int) -> int:
    """The lesser of two integers. The built-in takes longer to compile."""
    return one if one < other else other


@kernel
def group_by(key: np.ndarray, num_keys: int) -> tuple[np.ndarray, np.ndarray]:
    """Sort integer ``key [E]``, with values in ``[0, num_keys)``, by counting.

    Return where each value starts, int64 ``[num_keys + 1]``, and the order, int64 ``[E]``. The
    order must equal ``np.argsort(key, kind="stable")``.
    """
    indptr = zeros(num_keys + 1, np.int64)
    position = empty(num_keys, np.int64)
    for index in range(len(key)):
        indptr[key[index] + 1] += 1
    for value in range(num_keys):
        position[value] = indptr[value]
        indptr[value + 1] += indptr[value]
    order = empty(len(key), np.int64)
    for index in range(len(key)):
        prefetch(order, position[key[minimum(index + AHEAD, len(key) - 1)]])
        order[position[key[index]]] = index
        position[key[index]] += 1
    return indptr, order


def pair_keys(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """One number for each column, the same for both directions of a pair."""
    key = np.empty(len(source), np.int64)
    _pack(source, target, key)
    return key


def distinct_pairs(key: np.ndarray) -> np.ndarray:
    """The pairs ``[2, M]`` of those keys, sorted, with the lower node first."""
    key = np.sort(key)  # NumPy's sort is vectorised, and needs no compiling.
    key = key[: _drop_repeats(key)]
    pairs = np.empty((2, len(key)), np.int64)
    np.right_shift(key, _NODE_BITS, out=pairs[0])
    np.bitwise_and(key, _NODE_MASK, out=pairs[1])
    return pairs


def find_pairs(pairs: np.ndarray, key: np.ndarray, num_nodes: int) -> np.ndarray:
    """Each key's place among the sorted ``pairs``, or -1."""
    place = np.empty(len(key), np.int64)
    _find_pairs(pairs, key, np.zeros(num_nodes + 1, np.int64), place)
    return place


@inline
def _key(lower: int, higher: int) -> int:
    return lower << _NODE_BITS | higher


@inline
def _lower_node(key: int) -> int:
    return key >> _NODE_BITS


@kernel
def _pack(source: np.ndarray, target: np.ndarray, key: np.ndarray) -> None:
    """Fill ``key`` with the keys of the pairs ``source``, ``target``. All are int64 ``[E]``."""
    for column in range(len(key)):
        one, other = source[column], target[column]
        key[column] = _key(one, other) if one < other else _key(other, one)


@kernel
def _drop_repeats(key: np.ndarray) -> int:
    """Move ``np.unique(key)`` to the front of sorted int64 ``key [E]``, and return its length."""
    count = 0
    for index in range(len(key)):
        if count == 0 or key[index] != key[count - 1]:
            key[count] = key[index]
            count += 1
    return count


@kernel
def _find_pairs(pairs: np.ndarray, key: np.ndarray, starts: np.ndarray, place: np.ndarray) -> None:
    """Fill ``place [E]`` by a binary search among the pairs of each key's lower node.

    ``pairs`` is ``[2, M]``, ``key`` is ``[E]``, and ``starts [N + 1]`` is scratch that arrives as
    zeros. All are int64. Where a key is present, its place must equal ``np.searchsorted`` among the
    keys of ``pairs``.
    """
    highs = pairs[1]
    count = len(key)
    for pair in range(len(highs)):
        starts[pairs[0, pair] + 1] += 1
    for node in range(len(starts) - 1):
        starts[node + 1] += starts[node]
    for column in range(count):
        if column + 2 * AHEAD < count:
            prefetch(starts, _lower_node(key[column + 2 * AHEAD]))
            prefetch(highs, starts[_lower_node(key[column + AHEAD])])
        low, high = _lower_node(key[column]), key[column] & _NODE_MASK
        first = starts[low]
        size = starts[low + 1] - starts[low]
        while size > 1:
            half = size >> 1
            first += half * (highs[np.uint64(first + half)] <= high)
            size -= half
        place[column] = first if size and highs[first] == high else -1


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
    """Fill the four arrays of an ``Adjacency`` from int64 ``pairs [2, M]`` and ``weight [M]``.

    They must equal the CSR form of ``A + A.T``. ``indptr`` arrives as zeros, ``volume`` with the
    self-loops, and ``position`` (int64 ``[N]``) is scratch.
    """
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
    """Count the common neighbours of int64 ``pairs [2, M]``, by walking the end of lower degree.

    Return int64 ``[M]``, which must equal the sizes of networkx's ``common_neighbors``.
    """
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
