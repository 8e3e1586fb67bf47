"""The one diffusion behind ``detect``, and the confidence that it leaves on each edge."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import torch
from scipy.sparse import csr_array

from sheaf_pyg.bump import confidence
from sheaf_pyg.common.progress import STEP_WORK, Advance
from sheaf_pyg.common.tensors import aligned_empty
from sheaf_pyg.community import settings
from sheaf_pyg.dynamics.compiled import CompiledField
from sheaf_pyg.graph.edge_maps import disagreement
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.objective import Objective
from sheaf_pyg.kernels.sphere import step_on_sphere

# Thresholds are distances between unit vectors, so this one cuts nothing.
_OPEN_THRESHOLD = 128.0


def as_matrix(graph: Objective) -> csr_array:
    """The weights, ``[N, N]``."""
    return csr_array((graph.weight, graph.neighbor, graph.indptr), (len(graph.load),) * 2)


def row_sums(graph: Objective, values: np.ndarray) -> np.ndarray:
    """Sum a value for each entry over each node's row."""
    linked, sums = np.diff(graph.indptr) > 0, np.zeros(len(graph.indptr) - 1)
    sums[linked] = np.add.reduceat(values, graph.indptr[:-1][linked])
    return sums


def balanced(graph: Objective) -> Objective:
    """Weaken the negative edges until they weigh no more than the positive ones.

    Among many groups nearly every pair is negative, so a negative edge says less.
    """
    positive, negative = (graph.total + graph.net) / 2, (graph.total - graph.net) / 2
    if not graph.negative_column or not 0 < positive < negative:
        return graph
    volume, factor, ratio = graph.volume.copy(), np.array(graph.factor), positive / negative
    volume[:, graph.negative_column :] *= ratio
    factor[graph.negative_column :] /= ratio
    weight = np.where(graph.weight < 0, ratio * graph.weight, graph.weight)
    return graph._replace(
        weight=weight, volume=volume, factor=tuple(factor.tolist()), net=0.0, total=2 * positive
    )


def strengths(graph: Objective) -> np.ndarray:
    """Each node's weight to other nodes, without signs."""
    return row_sums(graph, abs(graph.weight) if graph.negative_column else graph.weight)


def normalized_field(graph: Objective, mass: np.ndarray, bump: str | None) -> CompiledField:
    """The layer's field at threshold 1, with each node's sum divided by its ``mass``."""
    rate = np.repeat(np.where(mass > 0, mass, 1), np.diff(graph.indptr))
    rate = np.divide(graph.weight, rate, out=rate).astype(np.float32)
    edges = (graph.indptr, graph.neighbor, graph.indptr[:0], rate, np.ones_like(rate))
    return CompiledField(edges, bump)


class Diffuser:
    """Diffuses unit vectors on one graph.

    A negative weight pushes its ends apart, for as long as they are close.
    """

    bump: str | None = "phi1"

    def __init__(self, graph: SimpleGraph, advance: Advance) -> None:
        self.graph, self.advance = graph, advance
        edges = balanced(graph.objective)
        degree = strengths(edges)
        self.share = degree / degree.sum() if degree.any() else np.ones_like(degree) / len(degree)
        self.field = normalized_field(edges, degree, self.bump)

    def from_noise(
        self, runs: int, dim: int, steps: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Diffuse random opinions. Return the last run's, and the mean confidences."""
        # For the first third no edge is cut, since gaps between random opinions mean nothing.
        thresholds = [
            _OPEN_THRESHOLD if i < steps / 3 else settings.NOISE_THRESHOLD for i in range(steps)
        ]
        mean = np.zeros(self.graph.num_edges, np.float32)
        for _ in range(runs):
            noise = random.standard_normal((len(self.share), dim), np.float32)
            opinions = self.run(noise, settings.NOISE_STEP, thresholds)
            mean += edge_confidence(self.graph, opinions) / runs
        return opinions, mean

    def run(
        self,
        start: np.ndarray,
        step: float,
        thresholds: Sequence[float],
        reluctance: float = 0.0,
        stubborn: np.ndarray | None = None,
    ) -> np.ndarray:
        """Take an Euler step for each threshold. Centring and rescaling keep opinions apart."""
        x = aligned_empty(start.shape, np.dtype(np.float32))
        x[:] = start
        # The field's threshold is 1, so a sphere of radius 1 / D stands for threshold D.
        radii = [*(1 / threshold for threshold in thresholds), 1.0]
        step_on_sphere(x, x, 0.0, self.share, radii[0])
        initial = x.copy() if reluctance or stubborn is not None else x
        for radius in radii[1:]:
            velocity = self.field(x.reshape(*x.shape, 1)).reshape(x.shape)
            if reluctance:
                velocity += reluctance * (initial - x)
            step_on_sphere(x, velocity, step, self.share, radius)
            if stubborn is not None:
                x[stubborn] = initial[stubborn] * (radius / radii[0])
            self.advance(STEP_WORK)
        return x


def edge_confidence(graph: SimpleGraph, opinions: np.ndarray) -> np.ndarray:
    """phi3 of each edge's gap, reaching 0 at orthogonal opinions; 1 less that if it is negative."""
    distance = disagreement(torch.from_numpy(graph.pairs), torch.from_numpy(opinions).unsqueeze(2))
    agreement = confidence("phi3", distance[:, 0] / math.sqrt(2)).numpy()
    return np.where(graph.weight < 0, 1 - agreement, agreement)
