"""The undirected simple graph behind an ``edge_index``."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.graph.checks import WEIGHT, check_edge_index, check_edge_values, name_edge
from sheaf_pyg.kernels.adjacency import Adjacency, number_pairs, symmetric_adjacency


class SimpleGraph:
    """A checked graph with direction dropped and repeats merged.

    A pair's weights are summed within a direction and averaged over the directions
    present. Without weights every pair weighs 1. A pair of weight 0 is no edge.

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
    ) -> None:
        self.edge_index, self.num_nodes = check_edge_index(edge_index, num_nodes)
        self.names = names
        if edge_weight is not None and not signed:
            check_edge_values("edge_weight", edge_weight, self.edge_index, WEIGHT, names, advice)
        source, target = to_numpy(self.edge_index)
        pairs, pair_of, directions = number_pairs(source, target, self.num_nodes)
        weight = np.ones(pairs.shape[1])
        if edge_weight is not None:
            given = to_numpy(edge_weight, torch.float64)
            weight = np.bincount(pair_of, given, len(weight)) / directions
            upward = np.bincount(pair_of, given * (source < target), len(weight))
            self._warn_of(((directions == 2) & ~np.isclose(upward, weight, 1e-6, 0))[pair_of])

        self.num_pairs = len(weight)
        is_loop = pairs[0] == pairs[1]
        self.loops = np.zeros(self.num_nodes)
        self.loops[pairs[0, is_loop]] = weight[is_loop]
        is_edge = ~is_loop & (weight != 0)
        if not is_edge.all():
            pair_of = np.where(is_edge, np.cumsum(is_edge) - 1, -1)[pair_of]
            pairs, weight = pairs[:, is_edge], weight[is_edge]
        self.pairs, self.weight, self.edge_of = np.ascontiguousarray(pairs), weight, pair_of

    def _warn_of(self, unequal: np.ndarray) -> None:
        if unequal.any():
            edge = name_edge(self.edge_index, int(unequal.argmax()), self.names)
            warnings.warn(
                f"The two directions of some edges differ in weight, first at {edge}. "
                "Direction is dropped, so each such edge gets the mean of the two.",
                stacklevel=5,
            )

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
        if isinstance(value, Tensor):
            value = value.to(self.edge_index.device)
        check_edge_values(name, value, self.edge_index, wanted, self.names)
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
