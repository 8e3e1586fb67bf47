"""The paper's singleton move, generalised to every node.

    labels   int32 [N]   each in [0, N)
    random   uint64 [1]  the state of the generator
    control  int64 [2]   the caller sets STOP to end the work, and PROGRESS counts visited nodes

Loops stand where slices or NumPy would be shorter, because those take seconds to compile. Indices
are cast to unsigned, which spares Numba's check for negative ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sheaf_pyg.kernels.adjacency import minimum
from sheaf_pyg.kernels.memory import AHEAD, empty, prefetch, zeros
from sheaf_pyg.kernels.objective import PIN, Objective, add_volume, move_gain, num_members
from sheaf_pyg.kernels.runtime import inline, inner

# The entries of `control`.
STOP, PROGRESS = range(2)
# A gain must exceed this share of the node's volume, or rounding could move it for ever.
MARGIN = 1e-12
# From this many nodes on, values kept for each node outgrow the cache.
LARGE = 32_768
# Beyond LARGE nodes, runs of _BLOCK nodes are shuffled whole, so that reads stay local.
_BLOCK = 64
# Every node tries every listed faction, so the list is kept short.
_MAX_FACTIONS = 12
# Progress is reported about this often, in nodes. One less than a power of 2, to serve as a mask.
_REPORT = 1023
# A node's edges are prefetched this many turns early, before the values that they lead to.
ROW_AHEAD = 6
# The first 32 edges of a row are prefetched, as 4 cache lines of 8 weights.
_ROW_LINES = 4
_LINE = 8


@inline
def uniform(random: np.ndarray) -> float:
    """Draw from [0, 1) with Knuth's 64-bit linear congruential generator."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (random[0] >> np.uint64(11)) * 2.0**-53


@inline
def _fits(load: int, max_size: int) -> bool:
    """Whether a community of this load is small enough and holds at most one pin."""
    return load < 2 * PIN and num_members(load) <= max_size


@inline
def _find_factions(
    community_volume: np.ndarray, rank: int, column: int, load: np.ndarray, factions: np.ndarray
) -> int:
    """List the communities of largest negative volume, and return how many.

    The null model expects negative edges between such a faction and a node that has some, so the
    node may gain by joining it without any edge to it.
    """
    found = 0
    for label in range(len(load) if column else 0):
        negative = community_volume[label * rank + column]
        place = found
        if load[label] == 0:
            continue
        while place and community_volume[factions[place - 1] * rank + column] < negative:
            factions[place] = factions[place - 1]
            place -= 1
        factions[place] = label
        found = minimum(found + 1, _MAX_FACTIONS)
    return found


@inline
def fetch_row(indptr: np.ndarray, neighbor: np.ndarray, weight: np.ndarray, node: Any) -> None:
    """Ask for a node's edges, well ahead of its turn."""
    entry = indptr[node]
    for _ in range(_ROW_LINES):
        prefetch(neighbor, entry)
        prefetch(weight, entry)
        entry = minimum(entry + _LINE, indptr[node + 1])


@inline
def fetch_around(indptr: np.ndarray, neighbor: np.ndarray, node: Any, values: np.ndarray) -> None:
    """Ask for the ``values`` of a node's neighbours, shortly before its turn."""
    for entry in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
        prefetch(values, neighbor[entry])


@inline
def _shuffle(order: np.ndarray, count: int, random: np.ndarray) -> None:
    """Put ``count`` nodes in random order. Blocks stay together on a large graph, for the cache."""
    size = _BLOCK if count > LARGE else 1
    blocks = count // size
    for node in range(len(order)):
        order[node] = node if node < count else 0
    for block in range(blocks):
        place = int(uniform(random) * (block + 1))
        for offset in range(size):
            order[block * size + offset] = order[place * size + offset]
            order[place * size + offset] = block * size + offset


@inline
def _largest_degree(indptr: np.ndarray) -> int:
    largest = 0
    for node in range(len(indptr) - 1):
        if indptr[node + 1] - indptr[node] > largest:
            largest = indptr[node + 1] - indptr[node]
    return largest


@inner
def move_nodes(
    graph: Objective,
    labels: np.ndarray,
    resolution: float,
    random: np.ndarray,
    keep_count: bool | np.bool_,
    control: np.ndarray,
) -> None:
    """Move each node, in place, to where it gains most, and revisit the neighbours of a mover.

    Every move must raise ``dense_modularity`` of ``tests/graphs.py``. A move also changes the gains
    of nodes that are not revisited, so only a call that moves nothing shows that no node gains.
    ``keep_count`` opens and empties no community.
    """
    indptr, neighbor, weight = graph.indptr, graph.neighbor, graph.weight
    volume, factor, negative_column = graph.volume, graph.factor, graph.negative_column
    own_load = graph.load
    min_size = graph.min_size
    max_size = graph.max_size
    count, rank = len(labels), len(factor)
    load = zeros(count, np.int64)
    community_volume = zeros(count * rank, np.float64)
    for each in range(count):
        load[labels[each]] += own_load[each]
        add_volume(factor, volume, np.uint32(each), community_volume, np.uint32(labels[each]), 1.0)
    vacant = empty(count + _MAX_FACTIONS + 2, np.int32)
    num_vacant = 0
    for label in range(count):
        vacant[num_vacant] = label
        num_vacant += load[label] == 0
    factions = vacant[count + 1 :]  # The two lists share one allocation.
    num_factions = 0
    if rank > 1:
        num_factions = _find_factions(community_volume, rank, negative_column, load, factions)
    # Weights may cancel, and then a community is seen twice.
    seen = empty(_largest_degree(indptr) + _MAX_FACTIONS + 1, np.int32)
    links = zeros(count, np.float64)
    queue = empty(count + AHEAD, np.int32)
    dequeued = zeros(count, np.uint8)
    _shuffle(queue, count, random)
    head = tail = turn = 0
    waiting = count
    while waiting:
        node = np.uint32(queue[np.uint64(head)])
        if count > LARGE:
            prefetch(indptr, queue[head + AHEAD])
            fetch_row(indptr, neighbor, weight, queue[head + ROW_AHEAD])
            fetch_around(indptr, neighbor, queue[head + 3], labels)
            coming = queue[head + 1]
            for entry in range(np.uint64(indptr[coming]), np.uint64(indptr[coming + 1])):
                prefetch(links, labels[np.uint32(neighbor[entry])])
                prefetch(community_volume, labels[np.uint32(neighbor[entry])] * rank)
        head = (head + 1) * (head + 1 < count)  # The queue is a ring. This wraps without a branch.
        waiting = waiting - 1
        turn = turn + 1
        if turn & _REPORT == 0:
            control[PROGRESS] += _REPORT
            if control[STOP]:
                return
        own = np.uint32(labels[node])
        dequeued[node] = 1
        if keep_count and num_members(load[own] - own_load[node]) < min_size:
            continue
        first, last = np.uint64(indptr[node]), np.uint64(indptr[node + 1])
        num_seen = np.uint32(0)
        for entry in range(first, last):
            other = np.uint32(labels[np.uint32(neighbor[entry])])
            seen[num_seen] = other
            num_seen = np.uint32(num_seen + (links[other] == 0))
            links[other] += weight[entry]
        if rank > 1:
            for index in range(num_factions):
                seen[num_seen] = factions[index]
                num_seen = np.uint32(num_seen + (load[factions[index]] > 0))
        add_volume(factor, volume, node, community_volume, own, -1.0)
        best = own
        best_gain = move_gain(links[own], resolution, factor, volume, node, community_volume, own)
        best_gain += MARGIN * (volume[node, 0] + volume[node, negative_column])
        for index in range(num_seen):
            other = np.uint32(seen[index])
            gain = move_gain(
                links[other], resolution, factor, volume, node, community_volume, other
            )
            if rank == 1:  # Without signs nothing is seen twice.
                links[other] = 0.0
            if gain > best_gain and _fits(load[other] + own_load[node], max_size):
                best, best_gain = other, gain
        if rank > 1:
            for index in range(num_seen):
                links[seen[index]] = 0.0
        if best_gain < 0 and load[own] > own_load[node] and not keep_count:
            num_vacant -= 1
            best = np.uint32(vacant[num_vacant])
        add_volume(factor, volume, node, community_volume, best, 1.0)
        if best == own:
            continue
        labels[node] = best
        load[own] -= own_load[node]
        load[best] += own_load[node]
        if load[own] == 0:
            vacant[num_vacant] = own
            num_vacant += 1
            for r in range(rank):
                community_volume[own * rank + r] = 0.0
        for entry in range(first, last):
            other = np.uint32(neighbor[entry])
            if dequeued[other] and (labels[other] != best or (rank > 1 and weight[entry] < 0)):
                queue[tail] = other
                dequeued[other] = 0
                tail = (tail + 1) * (tail + 1 < count)
                waiting = waiting + 1


@inner
def split(
    graph: Objective, labels: np.ndarray, resolution: float, random: np.ndarray, control: np.ndarray
) -> np.ndarray:
    """Leiden's refinement: merge singletons inside each community into connected parts.

    Return int32 ``[N]``, which names each node's part by one of its nodes. The choice is random, so
    no plain function equals it.
    """
    indptr, neighbor, weight = graph.indptr, graph.neighbor, graph.weight
    volume, factor = graph.volume, graph.factor
    count = len(labels)
    part = empty(count, np.int32)
    community_volume = zeros(count * len(factor), np.float64)
    joined = zeros(count, np.uint8)
    for each in range(count):
        part[each] = each
        add_volume(factor, volume, np.uint32(each), community_volume, np.uint32(each), 1.0)
    links = zeros(count, np.float64)
    seen = empty(_largest_degree(indptr) + 1, np.int32)
    order = empty(count + AHEAD, np.int32)
    _shuffle(order, count, random)
    for turn in range(count):
        node = np.uint32(order[turn])
        if count > LARGE:
            fetch_around(indptr, neighbor, order[turn + 2], labels)
            fetch_around(indptr, neighbor, order[turn + 2], part)
        if turn & _REPORT == _REPORT:
            control[PROGRESS] += _REPORT
            if control[STOP]:
                break
        if joined[node]:
            continue
        num_seen = np.uint32(0)
        own = labels[node]
        for entry in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            other = np.uint32(neighbor[entry])
            if labels[other] == own:
                other = np.uint32(part[other])
                seen[num_seen] = other
                num_seen = np.uint32(num_seen + (links[other] == 0))
                links[other] += weight[entry]
        best, best_gain = node, 0.0
        for index in range(num_seen):
            other = np.uint32(seen[index])
            gain = move_gain(
                links[other], resolution, factor, volume, node, community_volume, other
            )
            # Noise gives each pass other parts, and so other moves to try.
            gain *= 1 + uniform(random)
            if gain > best_gain:
                best, best_gain = other, gain
        for index in range(num_seen):
            links[np.uint32(seen[index])] = 0.0
        if best != node:
            part[node] = best
            joined[best] = 1
            add_volume(factor, volume, node, community_volume, best, 1.0)
    return part
