"""The gaps of relative rotations, in one pass over them."""

from __future__ import annotations

import numpy as np

from sheaf_pyg.kernels.field import hinted
from sheaf_pyg.kernels.runtime import kernel


@kernel
def rotation_gaps(
    ends: np.ndarray, relative: np.ndarray, rotations: np.ndarray, hint: tuple[int, ...]
) -> np.ndarray:
    """Return ``norm(relative @ rotations[ends[0]] - rotations[ends[1]], axis=(1, 2))``.

    ``ends`` is int64 ``[2, E]``. ``relative [E, d, d]``, ``rotations [N, d, d]`` and the result
    ``[E]`` are float64. ``hint`` comes from ``shape_hints``.
    """
    dim = hinted(hint, relative.shape[1])
    gaps = np.empty(len(relative))
    for edge in range(len(relative)):
        source = np.uint64(ends[0, edge])
        target = np.uint64(ends[1, edge])
        square = 0.0
        for i in range(dim):
            for j in range(dim):
                entry = -rotations[target, i, j]
                for k in range(dim):
                    entry += relative[edge, i, k] * rotations[source, k, j]
                square += entry * entry
        gaps[edge] = np.sqrt(square)
    return gaps
