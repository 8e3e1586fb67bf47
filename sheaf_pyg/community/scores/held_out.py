"""Judging partitions by the edges that were hidden from them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import rel_entr

from sheaf_pyg.graph.simple import SimpleGraph

_PARTS = 10
# Tenths of the edges are hidden in turn, until this many have been.
_ENOUGH = 8000
_STANDARD_ERRORS = 3.3


class HeldOut:
    """Copies of a graph, each without a different tenth of its edges."""

    def __init__(self, graph: SimpleGraph, random: np.random.Generator) -> None:
        self.graph = graph
        weight = graph.weight / (abs(graph.weight).max() or 1.0)
        part = random.permutation(graph.num_edges) % _PARTS
        folds = min(_PARTS, graph.num_edges, math.ceil(_PARTS * _ENOUGH / graph.num_edges))
        self.hidden = [part == fold for fold in range(folds)]
        self.graphs = [graph.with_edges(~hidden) for hidden in self.hidden]
        self.layers = [(sign, (sign * weight).clip(0)) for sign in [1, -1][: 1 + graph.signed]]
        tested = abs(weight[part < folds]) + 1e-100
        self.tested = tested.sum()
        # An edge helps to place the others, so folds repeat each other's luck.
        independent = tested.sum() ** 2 / (tested**2).sum() / (1 + folds / _PARTS)
        self.by_chance = _STANDARD_ERRORS**2 / (2 * independent)

    def evidence(self, partitions: Sequence[np.ndarray]) -> float:
        """The gain in nats an edge of a degree-corrected planted partition over degrees alone.

        That is the divergence of the hidden weight's share inside communities from the
        share that degrees predict, or 0 if it is less. For foes, it must be less.
        """
        return sum(self._gain(partitions, *layer) for layer in self.layers) / float(self.tested)

    def _gain(self, partitions: Sequence[np.ndarray], sign: int, weights: np.ndarray) -> float:
        degree = np.bincount(self.graph.pairs.ravel(), np.tile(weights, 2), self.graph.num_nodes)
        found = expected = total = 0.0
        products = 2 * degree[self.graph.pairs].prod(0)
        for hidden, labels in zip(self.hidden, partitions, strict=True):
            inside = np.equal(*labels[self.graph.pairs])
            # A hidden edge is no self-loop, and none of the edges that were seen.
            itself = (degree**2).sum()
            within = (
                (np.bincount(labels, degree) ** 2).sum() - itself - products[inside & ~hidden].sum()
            )
            anywhere = degree.sum() ** 2 - itself - products[~hidden].sum()
            weight = weights[hidden].sum()
            found, total = found + weights[hidden & inside].sum(), total + weight
            expected += weight * within / anywhere if anywhere > 0 else weight
        shares = np.clip(np.array([found, expected]) / (total or 1.0), 1e-12, 1 - 1e-12)
        if sign * shares[0] <= sign * shares[1]:
            return 0.0
        return float(total * (rel_entr(*shares) + rel_entr(*(1 - shares))))
