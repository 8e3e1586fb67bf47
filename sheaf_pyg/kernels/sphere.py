"""Keeping diffusing opinions spread over a sphere."""

from __future__ import annotations

import numpy as np

from sheaf_pyg.kernels.lanes import load, store, total, width, zeros
from sheaf_pyg.kernels.runtime import kernel

# An opinion shorter than this share of the radius is rounding error, and has no direction.
_MIN_LENGTH = 1e-6


@kernel
def step_on_sphere(
    x: np.ndarray, velocity: np.ndarray, step: float, share: np.ndarray, radius: float
) -> None:
    """Take an Euler step in place, centre the opinions, and scale each to length ``radius``.

    ``x`` and ``velocity`` are float32 ``[N, d]``, and the weights ``share [N]`` sum to 1. An
    opinion that lands on the mean becomes zero. Otherwise the result must equal:

        x += step * velocity
        x -= share @ x
        x *= radius / np.linalg.norm(x, axis=1, keepdims=True)
    """
    dim = x.shape[1]
    lanes = width(x)
    mean = np.zeros(dim + lanes, x.dtype)
    for node in range(len(x)):
        for i in range(0, dim, lanes):
            at = node * dim + i
            moved = load(x, at, dim - i) + step * load(velocity, at, dim - i)
            store(x, at, dim - i, moved)
            store(mean, i, lanes, load(mean, i, lanes) + share[node] * moved)
    for node in range(len(x)):
        square = zeros(x)
        for i in range(0, dim, lanes):
            centred = load(x, node * dim + i, dim - i) - load(mean, i, lanes)
            square += centred * centred
        length = np.sqrt(total(square))
        factor = radius / length if length > _MIN_LENGTH * radius else 0.0
        for i in range(0, dim, lanes):
            at = node * dim + i
            store(x, at, dim - i, (load(x, at, dim - i) - load(mean, i, lanes)) * factor)
