"""The paper's singleton move, generalised to every node and every level.

The scheme of move, split and contract is that of Traag, Waltman and van Eck
(2019). ``random`` holds
one uint64, the state of the generator.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sheaf_pyg.kernels.adjacency import group_by
from sheaf_pyg.kernels.memory import AHEAD, empty, full, prefetch
from sheaf_pyg.kernels.objective import Objective, quality
from sheaf_pyg.kernels.partition import renumber
from sheaf_pyg.kernels.runtime import inline, kernel

# A gain must exceed this share of the node's volume, or rounding could move it for ever.
_MARGIN = 1e-12
_BLOCK = 64
_CAMPS = 12
# From this many nodes on, values kept for each node outgrow the cache.
_LARGE = 200_000


@inline
def _uniform(random: np.ndarray) -> float:
    """Draw from [0, 1) with Knuth's 64-bit linear congruential generator."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (random[0] >> np.uint64(11)) * 2.0**-53


@inline
def _expected(graph: Objective, node: int, held: np.ndarray, label: int) -> float:
    """The weight that the null model expects between a node and a community."""
    total, rank = 0.0, len(graph.factor)
    for r in range(rank):
        total += (
            graph.factor[r] * graph.volume[np.uint32(node), r] * held[np.uint32(label) * rank + r]
        )
    return total


@inline
def _add(graph: Objective, node: int, held: np.ndarray, label: Any, sign: float) -> None:
    rank = len(graph.factor)
    for r in range(rank):
        held[np.uint32(label) * rank + r] += sign * graph.volume[np.uint32(node), r]


@inline
def _largest_degree(graph: Objective) -> int:
    largest = 0
    for node in range(len(graph.volume)):
        largest = max(largest, graph.indptr[node + 1] - graph.indptr[node])
    return largest


@inline
def _find_camps(graph: Objective, held: np.ndarray, size: np.ndarray, camps: np.ndarray) -> int:
    """List the communities with most foes, and return how many. Shared foes unite strangers."""
    rank, found = len(graph.factor), 0
    for label in range(len(size) if graph.repelling else 0):
        foes, place = held[label * rank + graph.repelling], found
        if size[label] == 0:
            continue
        while place and held[camps[place - 1] * rank + graph.repelling] < foes:
            camps[place] = camps[place - 1]
            place -= 1
        camps[place], found = label, min(found + 1, _CAMPS)
    return found


@inline
def _fetch_row(graph: Objective, node: int) -> None:
    """Ask for a node's edges, well ahead of its turn."""
    for entry in range(graph.indptr[node], min(graph.indptr[node + 1], graph.indptr[node] + 32), 8):
        prefetch(graph.neighbor, entry)
        prefetch(graph.weight, entry)


@inline
def _fetch_around(graph: Objective, node: int, values: np.ndarray) -> None:
    """Ask for the ``values`` of a node's neighbours, shortly before its turn."""
    for entry in range(graph.indptr[node], graph.indptr[node + 1]):
        prefetch(values, graph.neighbor[np.uint64(entry)])


@kernel
def _shuffled(count: int, random: np.ndarray) -> np.ndarray:
    """A random order. On a large graph it keeps blocks of nodes together, for the cache."""
    size = _BLOCK if count > _BLOCK**2 * 8 else 1
    blocks: np.ndarray = np.empty((count + size - 1) // size, np.uint32)
    for block in range(len(blocks)):
        place = int(_uniform(random) * (block + 1))
        blocks[block] = blocks[place]
        blocks[place] = block
    order = np.empty(count, np.uint32)
    filled = 0
    for index in blocks:
        for node in range(index * size, min((index + 1) * size, count)):
            order[filled] = node
            filled += 1
    return order


@kernel
def move_nodes(
    graph: Objective,
    labels: np.ndarray,
    resolution: float,
    random: np.ndarray,
    keep_count: bool | np.bool_,
) -> None:
    """Move nodes, in place, until none gains. ``keep_count`` opens and empties no community."""
    indptr, neighbor, weight, volume = graph[:4]
    count, rank = len(labels), len(graph.factor)
    size, held = np.zeros(count, np.int32), full(count * rank, 0, np.float64)
    for node in range(count):
        size[labels[node]] += 1
        _add(graph, node, held, labels[node], 1.0)
    vacant = np.empty(count, np.int64)
    num_vacant = 0
    for label in range(count):
        vacant[num_vacant] = label
        num_vacant += size[label] == 0
    # Weights may cancel, and then a community is seen twice.
    links, seen = (
        full(count, 0, np.float64),
        np.empty(_largest_degree(graph) + _CAMPS + 1, np.uint32),
    )
    camps = np.empty(_CAMPS + 1, np.uint32)
    num_camps = _find_camps(graph, held, size, camps)
    queue, queued = _shuffled(count, random), np.ones(count, np.bool_)
    head, waiting = 0, count
    while waiting:
        node = queue[head]
        if count > _LARGE:
            prefetch(indptr, queue[(head + AHEAD) % count])
            _fetch_row(graph, queue[(head + 6) % count])
            _fetch_around(graph, queue[(head + 3) % count], labels)
            coming = queue[(head + 1) % count]
            for entry in range(indptr[coming], indptr[coming + 1]):
                prefetch(links, labels[neighbor[entry]])
                prefetch(held, labels[neighbor[entry]] * rank)
        head, waiting, queued[node] = (head + 1) % count, waiting - 1, False
        own = labels[node]
        if keep_count and size[own] == 1:
            continue
        first, last = np.uint64(indptr[node]), np.uint64(indptr[node + 1])
        num_seen = 0
        for entry in range(first, last):
            other = np.uint32(labels[np.uint32(neighbor[entry])])
            seen[num_seen] = other
            num_seen += links[other] == 0
            links[other] += weight[entry]
        if rank > 1:
            for index in range(num_camps):
                seen[num_seen] = camps[index]
                num_seen += size[camps[index]] > 0
        _add(graph, node, held, own, -1.0)
        margin = _MARGIN * (volume[node, 0] + volume[node, graph.repelling])
        best, best_gain = own, links[own] - resolution * _expected(graph, node, held, own) + margin
        for index in range(num_seen):
            other = seen[index]
            gain = links[other] - resolution * _expected(graph, node, held, other)
            if gain > best_gain:
                best, best_gain = np.int64(other), gain
        for index in range(num_seen):
            links[seen[index]] = 0.0
        if best_gain < 0 and size[own] > 1 and not keep_count:
            num_vacant -= 1
            best = vacant[num_vacant]
        _add(graph, node, held, best, 1.0)
        if best == own:
            continue
        labels[node] = best
        size[own] -= 1
        size[best] += 1
        if size[own] == 0:
            vacant[num_vacant] = own
            num_vacant += 1
            for r in range(rank):
                held[own * rank + r] = 0.0
        for entry in range(first, last):
            other = np.uint32(neighbor[entry])
            if not queued[other] and (labels[other] != best or (rank > 1 and weight[entry] < 0)):
                queue[(head + waiting) % count], queued[other] = other, True
                waiting += 1


@kernel
def _split(
    graph: Objective, labels: np.ndarray, resolution: float, random: np.ndarray
) -> np.ndarray:
    """Merge singletons inside each community, which gives connected parts of it."""
    indptr, neighbor, weight, volume = graph[:4]
    count = len(labels)
    part, held, alone = np.arange(count), volume.copy().reshape(-1), np.ones(count, np.bool_)
    links, seen = full(count, 0, np.float64), np.empty(_largest_degree(graph) + 1, np.uint32)
    order = _shuffled(count, random)
    for turn, node in enumerate(order):
        if count > _LARGE:
            _fetch_around(graph, order[(turn + 2) % count], labels)
            _fetch_around(graph, order[(turn + 2) % count], part)
        if not alone[node]:
            continue
        num_seen = 0
        for entry in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            other = np.uint32(neighbor[entry])
            if labels[other] == labels[node]:
                other = np.uint32(part[other])
                seen[num_seen] = other
                num_seen += links[other] == 0
                links[other] += weight[entry]
        best, best_gain = np.int64(-1), 0.0
        for index in range(num_seen):
            other = seen[index]
            # Noise gives each pass other parts, and so other moves to try.
            gain = links[other] - resolution * _expected(graph, node, held, other)
            gain *= 1 + _uniform(random)
            if gain > best_gain:
                best, best_gain = np.int64(other), gain
        for index in range(num_seen):
            links[seen[index]] = 0.0
        if best >= 0:
            part[node], alone[best] = best, False
            _add(graph, node, held, best, 1.0)
    return part


@kernel
def connected_parts(graph: Objective, labels: np.ndarray) -> np.ndarray:
    """Split each community into its components, numbered from 0. Any labels will do."""
    indptr, neighbor = graph[:2]
    part, queue = full(len(labels), -1, np.int64), np.zeros(len(labels), np.int64)
    count = head = tail = 0
    for root in range(len(labels)):
        if part[root] >= 0:
            continue
        part[root], queue[tail] = count, root
        tail += 1
        while head < tail:
            node = queue[head]
            head += 1
            _fetch_row(graph, queue[min(head + 2, tail - 1)])
            for entry in range(indptr[node], indptr[node + 1]):
                other = neighbor[entry]
                if labels[other] == labels[root] and part[other] < 0:
                    part[other], queue[tail] = count, other
                    tail += 1
        count += 1
    return part


@kernel
def contract(graph: Objective, part: np.ndarray, count: int) -> Objective:
    """Make one node of each part. Volumes are kept, so modularity is too."""
    indptr, neighbor, weight = graph[:3]
    starts, members = group_by(part, count)
    new_indptr, new_volume = (
        np.zeros(count + 1, np.int64),
        full(count * len(graph.factor), 0, np.float64),
    )
    new_neighbor, new_weight = empty(len(neighbor) + 1, np.int32), empty(len(neighbor), np.float64)
    links = full(count, 0, np.float64)
    filled = 0
    for label in range(count):
        links[label] = np.inf  # Never zero, so edges inside the part are not listed.
        for index in range(starts[label], starts[label + 1]):
            node = members[index]
            if len(part) > _LARGE:
                prefetch(indptr, members[(index + AHEAD) % len(part)])
                _fetch_row(graph, members[(index + 6) % len(part)])
                _fetch_around(graph, members[(index + 2) % len(part)], part)
            _add(graph, node, new_volume, label, 1.0)
            for entry in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
                other = np.uint32(part[np.uint32(neighbor[entry])])
                new_neighbor[filled] = other
                filled += links[other] == 0
                links[other] += weight[entry]
        for index in range(new_indptr[label], filled):
            new_weight[index] = links[new_neighbor[index]]
            links[new_neighbor[index]] = 0.0
        links[label], new_indptr[label + 1] = 0.0, filled
    volume = new_volume.reshape(count, len(graph.factor))
    null = (graph.factor, graph.net, graph.total, graph.repelling)
    return Objective(new_indptr, new_neighbor[:filled], new_weight[:filled], volume, *null)


@kernel
def refine(
    graph: Objective, start: np.ndarray, resolution: float, random: np.ndarray
) -> np.ndarray:
    """One pass through all levels from ``start``. Without foes, communities come out connected."""
    labels, node_of = empty(len(start), np.int64), np.arange(len(start))
    labels[:] = start
    while True:
        move_nodes(graph, labels, resolution, random, np.bool_(False))
        if renumber(labels) == len(labels):
            return node_of
        part = _split(graph, labels, resolution, random)
        count = renumber(part)
        if count > 0.95 * len(labels):  # Splitting has stalled, so take whole components.
            part = labels.copy() if graph.repelling else connected_parts(graph, labels)
            count = renumber(part)
            if count == len(labels):
                return node_of
        inherited = np.empty(count, np.int64)
        for node in range(len(labels)):
            inherited[part[node]] = labels[node]
        for node in range(len(node_of)):
            node_of[node] = part[node_of[node]]
        graph, labels = contract(graph, part, count), inherited


@kernel
def wander(
    graph: Objective, labels: np.ndarray, resolution: float, random: np.ndarray, rounds: int
) -> np.ndarray:
    """Keep the count, push a few nodes across a border, settle, and keep what is no worse.

    Ties count, because balancing a chain of groups takes moves that gain nothing alone.
    """
    indptr, neighbor, count = graph.indptr, graph.neighbor, len(labels)
    labels, best = labels.copy(), -np.inf
    for turn in range(rounds + 1):
        trial, size = labels.copy(), np.zeros(count, np.int64)
        for node in range(count):
            size[trial[node]] += 1
        for _ in range(turn % 4):
            node, other = int(_uniform(random) * count), int(_uniform(random) * count)
            degree = indptr[node + 1] - indptr[node]
            if degree:
                other = neighbor[indptr[node] + other % degree]
            if size[trial[node]] > 1:
                size[trial[node]] -= 1
                trial[node] = trial[other]
                size[trial[node]] += 1
        move_nodes(graph, trial, resolution, random, np.bool_(True))
        found = quality(graph, trial, resolution)
        if found > best - _MARGIN:
            labels, best = trial, found
    return labels
