"""Diffusing features, as far as the graph has earned."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sheaf_pyg.common.progress import Advance
from sheaf_pyg.community import settings
from sheaf_pyg.community.opinions.clustering import unit_rows
from sheaf_pyg.community.opinions.diffuser import Diffuser, as_matrix, balanced, edge_confidence
from sheaf_pyg.community.opinions.modes import slow_modes
from sheaf_pyg.graph.simple import SimpleGraph


class Opinions(NamedTuple):
    """Where the features end, ``[N, d]``, and what to cluster."""

    end: np.ndarray
    blend: np.ndarray  # With a share of each node's own features.
    points: np.ndarray
    confidence: np.ndarray
    related: bool  # Whether neighbours are more alike than chance.


class _Agreement:
    """The directions in feature space, by how well neighbours agree along them."""

    def __init__(self, graph: SimpleGraph, start: np.ndarray) -> None:
        self.matrix = as_matrix(balanced(graph.objective))
        self.degree = abs(self.matrix).sum(1)
        centred = start - np.average(start, 0, self.degree)
        variance, axes = np.linalg.eigh(centred.T @ (self.degree[:, None] * centred))
        kept = variance >= 1e-6 * variance[-1]
        self.variance = np.maximum(variance[kept], 1e-12 * self.degree.sum())
        self.white = centred @ axes[:, kept] / np.sqrt(self.variance)
        self.correlation, self.axes = np.linalg.eigh(self.white.T @ (self.matrix @ self.white))

    def overall(self, num_edges: int) -> float:
        """The correlation of neighbours over all directions, in standard errors."""
        covariance = self.variance @ (self.axes**2 @ self.correlation)
        return float(covariance / np.linalg.norm(self.variance) * num_edges**0.5)

    def sharpened(self) -> np.ndarray:
        """Shrink the directions in which neighbours differ, and even out the rest a little."""
        share = self.correlation.clip(0) / max(self.correlation[-1], 1e-12)
        evened = self.white * self.variance**settings.VARIANCE_POWER
        return unit_rows(evened @ self.axes * (share + 0.02) ** settings.AGREEMENT_POWER)

    def reliability(self, by_chance: float) -> float:
        """The share of the best direction's variance that is not the node's own noise.

        Noise lowers the correlation once, and the graph lowers it at every hop. So the
        square of the correlation at one hop, over that at two, is free of the graph.
        """
        best, squares = self.white @ self.axes[:, -1], self.matrix.power(2)
        others = self.degree - squares.sum(1) / np.where(self.degree > 0, self.degree, 1)
        fork = others > 1e-9 * self.degree
        two_hops = ((self.matrix @ best) ** 2 - squares @ best**2)[fork] / others[fork]
        signal = max(self.correlation[-1] ** 2 - by_chance**2, 0)
        return signal / max(two_hops.sum(), signal, 1e-12)


def diffuse_features(
    graph: SimpleGraph, start: np.ndarray, random: np.random.Generator, advance: Advance
) -> Opinions:
    """Diffuse the unit vectors ``start``. If the edges hold nothing to go by, cluster ``start``."""
    diffuser, related, trusted, width = Diffuser(graph, advance), True, True, 1.0
    flat = 1.0
    if graph.num_edges >= settings.EDGES_TO_TELL:
        with threadpool_limits(1):  # Sums split over threads would round differently.
            agreement = _Agreement(graph, start)
            by_chance = abs(_Agreement(graph, random.permutation(start)).correlation).max()
            by_chance = max(by_chance, graph.num_edges**-0.5)
            lead = agreement.correlation[-1] / by_chance
            related = bool(lead > settings.RELATED_LEAD) or agreement.overall(graph.num_edges) > 2
            # On a small graph with many features, some direction agrees well by chance alone.
            trusted = (
                lead > settings.RELATED_LEAD + 2 * by_chance
                or slow_modes(graph.objective, 16, random, advance).strength[1] > 1.02
            )
            if trusted:
                width = settings.RELIABLE / np.clip(
                    agreement.reliability(by_chance), settings.RELIABLE / 4, settings.RELIABLE
                )
                start = agreement.sharpened()
                # In few dimensions, members of one group can lie as far apart as strangers. So
                # the thresholds widen, and reluctance holds the nodes in their place.
                directions = 1 / max(((start.T @ start / len(start)) ** 2).sum(), 1e-12)
                flat = max(1, min(settings.DIRECTIONS / directions, 2))
    reluctance = flat**2 * settings.FEATURE_RELUCTANCE
    thresholds = max(width, flat) * np.array(settings.FEATURE_THRESHOLDS)
    runs = [
        diffuser.run(start, settings.FEATURE_STEP, [one] * settings.FEATURE_STEPS, reluctance)
        for one in thresholds
    ]
    end = np.mean(runs, 0)
    # The fewer neighbours a node heard, the more its own features count. Otherwise a tiny
    # component, which reaches consensus at once, would form a tight cluster of noise.
    own = 1 / (width * np.sqrt(1 + np.diff(graph.adjacency.indptr)))
    blend, end = unit_rows(end + own[:, None] * start), unit_rows(end)
    points = blend if trusted else unit_rows(start)
    return Opinions(end, blend, points, edge_confidence(graph, end), related)
