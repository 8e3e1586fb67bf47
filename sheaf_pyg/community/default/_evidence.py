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
        self.graph, self.weight = graph, graph.weight / graph.weight.max()
        part = random.permutation(graph.num_edges) % _PARTS
        folds = min(_PARTS, graph.num_edges, math.ceil(_PARTS * _ENOUGH / graph.num_edges))
        self.hidden = [part == fold for fold in range(folds)]
        self.graphs = [graph.with_edges(~hidden) for hidden in self.hidden]
        self.degree = np.bincount(graph.pairs.ravel(), np.tile(self.weight, 2), graph.num_nodes)
        tested = self.weight[part < folds]
        # An edge helps to place the others, so folds repeat each other's luck.
        independent = tested.sum() ** 2 / (tested**2).sum() / (1 + folds / _PARTS)
        self.by_chance = _STANDARD_ERRORS**2 / (2 * independent)

    def evidence(self, partitions: Sequence[np.ndarray]) -> float:
        """The gain in nats an edge of a degree-corrected planted partition over degrees alone.

        That is the divergence of the hidden weight's share inside communities from the
        share that degrees predict, or 0 if it is less.
        """
        degree, found, expected, total = self.degree, 0.0, 0.0, 0.0
        products = 2 * degree[self.graph.pairs].prod(0)
        for hidden, labels in zip(self.hidden, partitions, strict=True):
            inside = np.equal(*labels[self.graph.pairs])
            # A hidden edge is no self-loop, and none of the edges that were seen.
            itself = (degree**2).sum()
            within = (
                (np.bincount(labels, degree) ** 2).sum() - itself - products[inside & ~hidden].sum()
            )
            anywhere = degree.sum() ** 2 - itself - products[~hidden].sum()
            weight = self.weight[hidden].sum()
            found, total = found + self.weight[hidden & inside].sum(), total + weight
            expected += weight * within / anywhere if anywhere > 0 else weight
        shares = np.clip(np.array([found, expected]) / total, 1e-12, 1 - 1e-12)
        if shares[0] <= shares[1]:
            return 0.0
        return float(rel_entr(*shares) + rel_entr(*(1 - shares)))
