"""Modularity under any null model that is a sum of outer products.

    Q = (weight inside communities - resolution * sum_r factor_r sum_c volume_cr ** 2) / total

Plain modularity has one product, signed and directed modularity two, and both at once four.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sheaf_pyg.kernels.memory import blank
from sheaf_pyg.kernels.runtime import kernel

PIN = 1 << 32
NO_LIMIT = PIN - 1


class Objective(NamedTuple):
    """An undirected graph in CSR form, and its null model. Self-loops are in ``net`` alone."""

    indptr: np.ndarray  # int64 [N + 1]
    neighbor: np.ndarray  # int32 [2 M]
    weight: np.ndarray  # float64 [2 M]
    volume: np.ndarray  # float64 [N, R]
    factor: tuple[float, ...]  # A tuple, so that loops over it are compiled for its length.
    net: float  # The sum of all weights, from both ends.
    total: float  # The same without signs.
    negative_column: int  # The column of `volume` that holds negative weights, or 0 if none does.
    load: np.ndarray  # int64 [N]: how many nodes each stands for, plus PIN if they are pinned.
    max_size: int  # No community's load passes this, or holds two pins.
    min_size: int  # While the count is kept, no community falls below this many nodes.


@kernel
def quality(graph: Objective, labels: np.ndarray, resolution: float) -> float:
    """Return the modularity of labels in ``[0, N)``, which is 0 for a graph with no edges."""
    indptr, neighbor, weight, volume = graph.indptr, graph.neighbor, graph.weight, graph.volume
    factor = graph.factor
    rank, cut, expected = len(factor), 0.0, 0.0
    held = blank(len(labels) * rank, np.float64)
    for node in range(len(labels)):
        label, leaving = labels[node], 0.0
        for entry in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            leaving += weight[entry] * (labels[np.uint32(neighbor[entry])] != label)
        cut += leaving
        for r in range(rank):
            held[label * rank + r] += volume[node, r]
    for label in range(len(labels)):
        for r in range(rank):
            expected += factor[r] * held[label * rank + r] * held[label * rank + r]
    return (graph.net - cut - resolution * expected) / graph.total if graph.total else 0.0
