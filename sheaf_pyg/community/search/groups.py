"""Searching many graphs at once: the members of a batch, or the communities of a level."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sheaf_pyg.community.search.pool import Plan, search_each
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.objective import NO_LIMIT


def search_groups(
    graph: SimpleGraph,
    group: np.ndarray,
    chosen: np.ndarray,
    plan_for: Callable[[int, int], Plan],
    resolution: float,
    seed: np.ndarray,
    most: int = NO_LIMIT,
) -> np.ndarray:
    """Partition the ``chosen`` nodes of each group, as a graph of their own.

    Each community is labelled by one of its nodes, and so is each group's remainder.
    """
    member = np.empty(group.max(initial=-1) + 1, np.int64)
    member[group[~chosen]] = np.flatnonzero(~chosen)
    labels, nodes = member[group], np.flatnonzero(chosen)
    if not len(nodes):
        return labels
    nodes = nodes[group[nodes].argsort(kind="stable")]
    ends = np.where(chosen, group, -1)[graph.pairs]
    inner = graph.with_edges((ends[0] == ends[1]) & (ends[0] >= 0)).on_nodes(nodes)
    objective = inner.objective._replace(most=most)
    starts = np.append(np.flatnonzero(np.diff(group[nodes], prepend=-1)), len(nodes))
    shapes = np.diff(starts) << 32 | np.diff(objective.indptr[starts]) // 2
    sizes, place = np.unique(shapes, return_inverse=True)
    plans = np.array([plan_for(*divmod(size, 1 << 32)) for size in sizes.tolist()])[place]
    found = search_each(objective, starts, plans, resolution, seed) + np.repeat(
        starts[:-1], np.diff(starts)
    )
    owner = np.empty(len(nodes), np.int64)
    owner[found] = nodes
    labels[nodes] = owner[found]
    return labels
