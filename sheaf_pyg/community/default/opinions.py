"""Diffusing opinions on a sphere, and the confidence that they leave on each edge."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch

from sheaf_pyg.bump import confidence
from sheaf_pyg.dynamics.coupling import couple
from sheaf_pyg.dynamics.field import vector_field
from sheaf_pyg.dynamics.system import System
from sheaf_pyg.dynamics.wiring import Wiring
from sheaf_pyg.graph.edge_maps import disagreement
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.sphere import step_on_sphere

# Thresholds are distances between unit vectors, so none beyond 2 cuts an edge outright.
_OPEN_THRESHOLD = 128.0
_NOISE_THRESHOLD = 2.5
_NOISE_STEP = 0.9
_FEATURE_THRESHOLD = 2.5
_FEATURE_STEP = 0.7
_FEATURE_STEPS = 20
_FEATURE_RELUCTANCE = 0.15


class Diffuser:
    """The normalised vector field on one graph, prepared once for many runs."""

    bump: str | None = "phi1"

    def __init__(self, graph: SimpleGraph, tick: Callable[[], object]) -> None:
        _, _, weight, volume = graph.adjacency
        self.pairs, self.tick = torch.from_numpy(graph.pairs), tick
        self.share = volume / volume.sum() if volume.any() else np.ones_like(volume) / len(volume)
        rates = None if (graph.weight == 1).all() else torch.from_numpy(weight)
        self.coupling = couple(
            Wiring.of(graph.adjacency), torch.float32, 1.0, rates, normalize=True
        )
        self.field = vector_field(self.coupling, self.bump, self.coupling.rate)

    def from_noise(
        self, runs: int, dim: int, steps: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Diffuse random opinions. Return the last run's, and the mean confidences."""
        # At first every edge listens: random opinions give no reason to distrust any.
        thresholds = [_OPEN_THRESHOLD if i < steps / 3 else _NOISE_THRESHOLD for i in range(steps)]
        mean = np.zeros(self.pairs.size(1), np.float32)
        for _ in range(runs):
            noise = random.standard_normal((len(self.share), dim), np.float32)
            opinions = self._run(noise, _NOISE_STEP, thresholds, reluctance=0.0)
            mean += self._confidence(opinions) / runs
        return opinions, mean

    def from_features(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Diffuse the unit vectors ``start``. Return the opinions and the confidences."""
        thresholds = [_FEATURE_THRESHOLD] * _FEATURE_STEPS
        opinions = self._run(start, _FEATURE_STEP, thresholds, _FEATURE_RELUCTANCE)
        return opinions, self._confidence(opinions)

    def _run(
        self, start: np.ndarray, step: float, thresholds: Sequence[float], reluctance: float
    ) -> np.ndarray:
        """Take Euler steps. Centring and rescaling keep opinions from collapsing."""
        # NumPy's huge pages, but aligned, so that a row takes as few cache lines as it can.
        buffer = np.empty(start.size + 16, np.float32)
        x = buffer[-buffer.ctypes.data % 64 // 4 :][: start.size].reshape(start.shape)
        x[:] = start
        # The field's threshold is 1, so a sphere of radius 1 / D stands for threshold D.
        radii = [*(1 / threshold for threshold in thresholds), 1.0]
        step_on_sphere(x, x, 0.0, self.share, radii[0])
        state = torch.from_numpy(x).unsqueeze(2)
        system = System(self.coupling, self.field, state.clone(), reluctance)
        for radius in radii[1:]:
            step_on_sphere(x, system(state).numpy().reshape(x.shape), step, self.share, radius)
            self.tick()
        return x

    def _confidence(self, opinions: np.ndarray) -> np.ndarray:
        """phi3 of each edge's disagreement, reaching 0 where opinions are orthogonal."""
        distance = disagreement(self.pairs, torch.from_numpy(opinions).unsqueeze(2))
        return confidence("phi3", distance[:, 0] / math.sqrt(2)).numpy()
