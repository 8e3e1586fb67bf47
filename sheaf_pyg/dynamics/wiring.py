"""Which node pulls on which: the part of a solve that no value changes."""

from __future__ import annotations

from functools import cached_property
from typing import ClassVar, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from torch import Tensor

from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.graph.edge_maps import reverse_columns
from sheaf_pyg.kernels.adjacency import group_by


class Rows(NamedTuple):
    """Columns grouped by one of their ends."""

    indptr: np.ndarray
    neighbor: np.ndarray  # The other end.
    column: np.ndarray


class Wiring:
    """A checked ``edge_index``, which is sorted at most once however often it is used."""

    _kept: ClassVar[WeakValueDictionary[int, Wiring]] = WeakValueDictionary()

    def __init__(self, edge_index: Tensor, num_nodes: int) -> None:
        self.edge_index, self.num_nodes = edge_index, num_nodes

    @classmethod
    def of(cls, edge_index: Tensor, num_nodes: int) -> Wiring:
        """The wiring that a layer keeps of this very tensor, or a new one."""
        return cls._kept.get(id(edge_index)) or cls(edge_index, num_nodes)

    def keep(self) -> None:
        """Let :meth:`of` find it while it lives. An operator can be handed only the tensor."""
        self._kept[id(self.edge_index)] = self

    def _grouped_by(self, end: int) -> Rows:
        ends = to_numpy(self.edge_index)
        indptr, column = group_by(ends[end], self.num_nodes)
        return Rows(indptr, ends[1 - end].astype(np.int32)[column], column)

    @cached_property
    def by_source(self) -> Rows:
        return self._grouped_by(0)

    @cached_property
    def by_target(self) -> Rows:
        return self._grouped_by(1)

    @cached_property
    def reverse(self) -> Tensor:
        """Each column's reverse, or -1."""
        return reverse_columns(self.edge_index, self.num_nodes)
