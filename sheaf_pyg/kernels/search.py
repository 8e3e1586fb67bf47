"""Whole searches for modularity, each inside one call.

A pass is the move, split and contract of Traag, Waltman and van Eck (2019). A pool of
partitions is combined as in Guo, Singh and Bassler (2019).
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sheaf_pyg.kernels._levels import connected_parts, contract
from sheaf_pyg.kernels._moves import MARGIN, move_nodes, split, uniform
from sheaf_pyg.kernels.memory import blank, empty
from sheaf_pyg.kernels.objective import Objective, quality, subgraph
from sheaf_pyg.kernels.partition import renumber
from sheaf_pyg.kernels.runtime import inline, inner, kernel

# The columns of a plan.
POOL, PASSES, AGREE, TRIES, ROUNDS, POLISH = range(6)
_PATIENCE = 3


@inline
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@inline
def _singletons(labels: np.ndarray, count: int) -> None:
    for node in range(count):
        labels[node] = node


@inner
def improve(
    graph: Objective,
    labels: np.ndarray,
    passes: Any,
    patience: Any,
    resolution: float,
    random: np.ndarray,
    control: np.ndarray,
) -> float:
    """Refine in place, until ``patience`` passes in a row gain nothing. Return the modularity.

    Without negative edges, communities come out connected.
    """
    size, score, idle = len(labels), -np.inf, 0
    if passes == 0:
        return quality(graph, labels, resolution)
    for _ in range(passes):
        level, current = graph, empty(size, np.int32)
        _copy(labels, current, size)
        _singletons(labels, size)
        while not control[0]:
            move_nodes(level, current, resolution, random, np.bool_(False), control)
            if renumber(current) == len(current):
                break
            part = split(level, current, resolution, random, control)
            count = renumber(part)
            if count > 0.95 * len(current):  # Splitting has stalled, so take whole components.
                part = current if graph.negative_column else connected_parts(level, current)
                count = renumber(part)
            if count == len(current) or control[0]:
                break
            inherited = empty(count, np.int32)
            for node in range(len(current)):
                inherited[part[node]] = current[node]
            for node in range(size):
                labels[node] = part[np.uint32(labels[node])]
            level, current = contract(level, part, count), inherited
        _singletons(current, len(current))
        before, score = score, quality(level, current, resolution)
        idle = idle + 1 if score < before + MARGIN else 0
        if idle == patience or control[0]:
            break
    return score


@inline
def _extreme(scores: np.ndarray, count: int, sign: float) -> int:
    found = 0
    for index in range(count):
        if sign * scores[index] > sign * scores[found]:
            found = index
    return found


@inline
def _ties(scores: np.ndarray, count: int, score: float) -> int:
    found = 0
    for index in range(count):
        found += -MARGIN < scores[index] - score < MARGIN
    return found


@kernel
def search(
    whole: Objective,
    starts: np.ndarray,
    plans: np.ndarray,
    given: np.ndarray,
    resolution: float,
    seed: np.ndarray,
    control: np.ndarray,
    result: np.ndarray,
) -> float:
    """Partition each graph between two ``starts`` into ``result``, and return the last modularity.

    Its pool begins with the rows of ``given``, and is filled from singletons until enough of it
    agrees on the best. Then what the whole pool agrees on is contracted, and that small graph is
    solved. A better solution replaces the pool's worst member. Otherwise the worst is dropped,
    so the pool agrees on more and the graph shrinks.
    """
    score, one = 0.0, np.int64(1)
    for group in range(len(starts) - 1):
        low, size, plan = starts[group], starts[group + 1] - starts[group], plans[group]
        graph, random = subgraph(whole, low, low + size), empty(one, np.uint64)
        random[0], labels = seed[0], result[low : low + size]
        # The last row is for trials.
        pool, scores = empty((plan[POOL] + 1) * size, np.int32), empty(plan[POOL], np.float64)
        alive = ties = 0
        while alive < plan[POOL]:
            row = pool[alive * size : (alive + 1) * size]
            for node in range(size):
                row[node] = given[alive, low + node] if alive < len(given) else node
            if alive > 4 and alive % 2 and 2 * ties > alive:
                # Singletons keep leading to one optimum, so come from another resolution.
                detour = resolution * (0.3 + 1.7 * uniform(random))
                improve(graph, row, one, one, detour, random, control)
            scores[alive] = improve(graph, row, plan[PASSES], one, resolution, random, control)
            alive += 1
            ties = _ties(scores, alive, scores[_extreme(scores, alive, 1.0)])
            if ties >= plan[AGREE]:
                break

        _singletons(labels, size)
        level, count = graph, size
        for _ in range(plan[ROUNDS]):
            worst = _extreme(scores, alive, -1.0)
            if _ties(scores, alive, scores[worst]) == alive or control[0]:
                break
            trial = pool[plan[POOL] * size : plan[POOL] * size + count]
            if _ties(scores, alive, scores[worst]) == 1:  # Dropping a copy teaches nothing.
                for node in range(count):
                    trial[node] = 0
                for member in range(alive):  # A hash. A collision would only join two groups.
                    for node in range(count):
                        trial[node] = trial[node] * 0x3779B97F + pool[member * size + node]
                part = connected_parts(level, trial)
                fewer = renumber(part)
                if fewer < count:
                    for member in range(alive):
                        row = pool[member * size : member * size + count]
                        renumber(row)
                        for node in range(count):
                            trial[part[node]] = row[node]
                        _copy(trial, row, fewer)
                    for node in range(size):
                        labels[node] = part[labels[node]]
                    level, count, trial = contract(level, part, fewer), fewer, trial[:fewer]
                replaced = False
                for attempt in range(plan[TRIES]):
                    parent = int(uniform(random) * alive)
                    for node in range(count):
                        trial[node] = node if attempt else pool[parent * size + node]
                    score = improve(level, trial, one + 1, one, resolution, random, control)
                    if score > scores[worst] and not _ties(scores, alive, score):
                        scores[worst], replaced = score, True
                        _copy(trial, pool[worst * size :], count)
                if replaced:
                    continue
            alive -= 1
            scores[worst] = scores[alive]
            _copy(pool[alive * size :], pool[worst * size :], count)

        best = _extreme(scores, alive, 1.0)
        score = scores[best]
        for node in range(size):
            labels[node] = pool[best * size + labels[node]]
        if plan[POLISH]:
            score = improve(
                graph, labels, plan[POLISH], one * _PATIENCE, resolution, random, control
            )
    return score


@kernel
def wander(
    graph: Objective, labels: np.ndarray, resolution: float, random: np.ndarray, rounds: int
) -> None:
    """Keep the count, push a few nodes across a border, settle, and keep what is no worse.

    Ties count, because balancing a chain of groups takes moves that gain nothing alone. Under
    limits on size or pins, pass no ``rounds``: the push ignores them.
    """
    indptr, neighbor, count = graph.indptr, graph.neighbor, len(labels)
    trial, control, best = empty(count, np.int32), blank(np.int64(2), np.int64), -np.inf
    for turn in range(rounds + 1):
        _copy(labels, trial, count)
        size = blank(count, np.int64)
        for node in range(count):
            size[trial[node]] += 1
        for _ in range(turn % 4):
            node, other = int(uniform(random) * count), int(uniform(random) * count)
            degree = indptr[node + 1] - indptr[node]
            if degree:
                other = neighbor[indptr[node] + other % degree]
            if size[trial[node]] > 1:
                size[trial[node]] -= 1
                trial[node] = trial[other]
                size[trial[node]] += 1
        move_nodes(graph, trial, resolution, random, np.bool_(True), control)
        found = quality(graph, trial, resolution)
        if found > best - MARGIN:
            best = found
            _copy(trial, labels, count)
