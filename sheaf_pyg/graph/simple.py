"""The undirected simple graph behind an ``edge_index``."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.graph.checks import WEIGHT, check_edge_index, check_edge_values, name_edge
from sheaf_pyg.kernels.adjacency import Adjacency, number_pairs, symmetric_adjacency


def _sum_arcs(arc_of: np.ndarray, edge_weight: Tensor, num_pairs: int) -> np.ndarray:
    """Each pair's weight upwards and downwards, ``[M, 2]``."""
    given = to_numpy(edge_weight, torch.float64)
    if np.bincount(arc_of).max(initial=0) > 2:  # Or rounding would follow the order of the lines.
        order = given.argsort()
        arc_of, given = arc_of[order], given[order]
    return np.bincount(arc_of, given, 2 * num_pairs).reshape(-1, 2)


def _written_twice(pairs: np.ndarray, arcs: np.ndarray, graph_of: np.ndarray | None) -> np.ndarray:
    """Mark the edges of the graphs in which the two directions of every pair agree."""
    is_edge = pairs[0] != pairs[1]
    differs = is_edge & (abs(arcs[:, 0] - arcs[:, 1]) > 2e-6 * abs(arcs[:, 0]))
    if graph_of is None:
        return is_edge & ~differs.any()
    return is_edge & ~np.isin(graph_of[pairs[0]], graph_of[pairs[0, differs]])


def column_shares(edge_index: Tensor, edge_weight: Tensor | None, batch: Tensor) -> np.ndarray:
    """How much of each column's weight :class:`SimpleGraph` gives to its edge."""
    source, target = to_numpy(edge_index)
    pairs, pair_of = number_pairs(source, target, len(batch))[:2]
    if edge_weight is None:
        return 1 / np.bincount(pair_of)[pair_of]
    arcs = _sum_arcs(2 * pair_of + (source > target), edge_weight, pairs.shape[1])
    return np.where(_written_twice(pairs, arcs, to_numpy(batch)), 0.5, 1.0)[pair_of]


class SimpleGraph:
    """A checked graph with direction dropped and repeats merged.

    A pair's weights add, within a direction and over the two. If the two directions of
    every pair agree, the graph is undirected and written twice, so one of them counts.
    Without weights every pair weighs 1. A pair of weight 0 is no edge.

    With ``rank``, node ``v`` of the caller is node ``rank[v]`` in all arrays. Only
    ``edge_index`` and ``names`` keep the caller's order. With ``graph_of``, each graph of a
    batch is judged by its own directions.

    Attributes:
        edge_index: The columns as they were given.
        pairs: The edges ``[2, M]``, sorted, the lower node first, without self-loops.
        weight: The weight of each edge.
        loops: The weight of each node's self-loop.
        num_pairs: How many distinct pairs were listed, of any kind.
        edge_of: Each column's edge, or -1 for a self-loop or a pair of weight 0.
    """

    def __init__(
        self,
        edge_index: Tensor,
        edge_weight: Tensor | None = None,
        num_nodes: int | None = None,
        names: Sequence[Hashable] | None = None,
        advice: str = "",
        signed: bool = False,
        rank: np.ndarray | None = None,
        graph_of: np.ndarray | None = None,
    ) -> None:
        self.edge_index, self.num_nodes = check_edge_index(edge_index, num_nodes)
        self.names, self.rank = names, rank
        if edge_weight is not None and not signed:
            check_edge_values(
                "edge_weight", edge_weight, self.edge_index, WEIGHT, names, advice, False
            )
        source, target = (
            to_numpy(self.edge_index) if rank is None else rank[to_numpy(self.edge_index)]
        )
        pairs, pair_of, _ = number_pairs(source, target, self.num_nodes)
        self.num_pairs, is_loop = pairs.shape[1], pairs[0] == pairs[1]
        weight = np.ones(self.num_pairs)
        if edge_weight is not None:
            arcs = _sum_arcs(2 * pair_of + (source > target), edge_weight, self.num_pairs)
            weight = arcs.sum(1) / np.where(_written_twice(pairs, arcs, graph_of), 2, 1)

        self.loops = np.zeros(self.num_nodes)
        self.loops[pairs[0, is_loop]] = weight[is_loop]
        is_edge = ~is_loop & (weight != 0)
        self.num_weightless = int(np.count_nonzero(~is_loop & ~is_edge))
        if not is_edge.all():
            pair_of = np.where(is_edge, np.cumsum(is_edge) - 1, -1)[pair_of]
            pairs, weight = pairs[:, is_edge], weight[is_edge]
        self.pairs, self.weight, self.edge_of = np.ascontiguousarray(pairs), weight, pair_of

    def inward(self, rows: Any) -> Any:
        """Take an array with a row for each node from the caller's order to ours."""
        return rows if self.rank is None else rows[self.rank.argsort()]

    def outward(self, rows: Any) -> Any:
        """Undo :meth:`inward`."""
        return rows if self.rank is None else rows[self.rank]

    def without_isolated(self) -> tuple[SimpleGraph, np.ndarray]:
        """The same edges, in the same order, on the nodes that have any. And a mask of those."""
        kept = self.loops != 0
        kept[self.pairs.ravel()] = True
        if kept.all():
            return self, kept
        pairs = (np.cumsum(kept) - 1)[self.pairs]
        return self._with(pairs=pairs, loops=self.loops[kept], num_nodes=int(kept.sum())), kept

    def with_edges(self, kept: np.ndarray) -> SimpleGraph:
        """The same nodes, with the edges of a mask."""
        pairs = np.ascontiguousarray(self.pairs[:, kept])
        return self._with(pairs=pairs, weight=self.weight[kept])

    def _with(self, **changes: Any) -> SimpleGraph:
        """A graph for inner use: its columns and names no longer apply."""
        other = copy.copy(self)
        vars(other).pop("adjacency", None)
        vars(other).update(changes)
        return other

    @property
    def num_edges(self) -> int:
        return self.pairs.shape[1]

    @cached_property
    def adjacency(self) -> Adjacency:
        """The CSR form, with weights scaled so that products of volumes cannot overflow."""
        return self.reweighted(1.0)

    def reweighted(self, factor: np.ndarray | float) -> Adjacency:
        """The CSR form with each edge's weight multiplied by a positive ``factor``."""
        largest = max(self.weight.max(initial=0), self.loops.max(initial=0))
        shift = 1 - math.frexp(largest)[1]  # A power of two keeps ties exact.
        weight = np.maximum(np.ldexp(self.weight, shift) * factor, np.finfo(np.float64).tiny)
        return symmetric_adjacency(self.pairs, weight, np.ldexp(self.loops, shift))

    def both_directions(self) -> Tensor:
        """The edges as an ``edge_index``: ``pairs``, then the same reversed."""
        return torch.from_numpy(np.hstack([self.pairs, self.pairs[::-1]]))

    def columns(self) -> tuple[Tensor, Tensor]:
        """The graph as PyG stores it, with weights: sorted, and each self-loop once."""
        indptr, target, weight, _ = symmetric_adjacency(self.pairs, self.weight, self.loops)
        source = np.repeat(np.arange(self.num_nodes), np.diff(indptr))
        looped = np.flatnonzero(self.loops)
        place = indptr[looped] + np.bincount(self.pairs[1], minlength=self.num_nodes)[looped]
        ends = np.stack([source, target])
        if len(looped):
            ends, weight = (
                np.insert(ends, place, looped, 1),
                np.insert(weight, place, self.loops[looped]),
            )
        return torch.from_numpy(ends), torch.from_numpy(weight)

    def per_edge(self, name: str, value: Any, wanted: str) -> np.ndarray:
        """Turn one value for each column into one for each edge."""
        if isinstance(value, np.ndarray | list | tuple):
            value = torch.from_numpy(np.array(value, np.float64))
        check_edge_values(name, value, self.edge_index, wanted, self.names, same_device=False)
        given = to_numpy(value, torch.float64)
        result = np.empty(self.num_edges + 1)  # The spare entry takes the columns marked -1.
        result[self.edge_of] = given
        unequal = (self.edge_of >= 0) & ~np.isclose(result[self.edge_of], given, 1e-6, 0)
        if unequal.any():
            column = int(unequal.argmax())
            raise ValueError(
                f"{name} has both {given[column]:g} and {result[self.edge_of[column]]:g} for edge "
                f"{name_edge(self.edge_index, column, self.names)}. Direction is dropped, so give "
                "every column of an edge the same value."
            )
        return result[:-1]

    def tensor(self, array: np.ndarray) -> Tensor:
        """Return ``array`` on the device that the graph came from."""
        return torch.from_numpy(array).to(self.edge_index.device)
