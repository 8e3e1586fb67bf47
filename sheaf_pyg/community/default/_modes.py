"""The slowest modes of the linear diffusion, and how many of them rise above noise."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sheaf_pyg.community.default.opinions import Tick, normalized_field, row_sums
from sheaf_pyg.kernels.adjacency import Adjacency

_STEPS = 60


class Modes(NamedTuple):
    """Modes, the slowest first.

    A random graph has no strength above 1, but for the constant mode.
    """

    strength: np.ndarray
    vectors: np.ndarray

    def groups(self, margin: float = 0.0) -> int | None:
        """How many groups they show, or ``None`` if there may be more than they can."""
        if (abs(self.strength) > 1 + margin).all():
            return None
        return int((self.strength > 1 + margin).sum())


def iterate(
    step: Callable[[np.ndarray], np.ndarray], x: np.ndarray, mass: np.ndarray, tick: Tick
) -> Modes:
    """Find the modes of ``step``, whose noise lies in [-1, 1], from opinions ``[rows, C]``.

    Chebyshev's recurrence takes about the square root of the steps that plain diffusion
    would. Whitening keeps the opinions from collapsing onto one mode.
    """
    root, before = np.sqrt(mass / mass.sum()).astype(np.float32)[:, None], np.zeros_like(x)
    with threadpool_limits(1):  # Sums split over threads would round differently.
        for turn in range(_STEPS + 1):
            weighted = root * x
            variance, axes = np.linalg.eigh((weighted.T @ weighted).astype(np.float64))
            whiten = (axes / np.sqrt(np.maximum(variance, 1e-6 * variance[-1]))).astype(np.float32)
            x, before = x @ whiten, before @ whiten
            moved = step(x)
            tick()
            if turn % 10 == 0:
                strength, axes = np.linalg.eigh((root * x).T @ (root * moved))
                if turn == _STEPS or abs(strength).min() > 1.1:  # Then no noise is among them.
                    break
            x, before = 2 * moved - before, x
        return Modes(strength[::-1], x @ axes[:, ::-1])


def slow_modes(graph: Adjacency, dim: int, random: np.random.Generator, tick: Tick) -> Modes:
    """Diffuse with a leak, which keeps small dangling parts from passing for groups.

    With this leak the modes above 1 are the negative directions of the Bethe Hessian
    (Saade, Krzakala and Zdeborová, 2014).
    """
    links, mean = np.diff(graph.indptr), graph.weight.mean()
    branching = max((links @ links) / links.sum() - 1, 1.1)
    noise = np.sqrt(np.mean((graph.weight / mean) ** 2) / branching)
    degree = row_sums(graph, graph.weight)
    mass = degree + (branching - 1) * mean
    field, kept = normalized_field(graph, mass, None), (degree / mass).astype(np.float32)[:, None]

    def step(x: np.ndarray) -> np.ndarray:
        return (field(x.reshape(*x.shape, 1)).reshape(x.shape) + kept * x) / np.float32(noise)

    start = random.standard_normal((len(mass), min(dim, len(mass))), np.float32)
    return iterate(step, start, mass, tick)
