"""Which node pulls on which: the part of a solve that no value changes."""

from __future__ import annotations

import math
from functools import cached_property
from typing import ClassVar, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.graph.edge_maps import reverse_columns
from sheaf_pyg.kernels.adjacency import group_by

SEGMENT_LENGTH = 256


class Rows(NamedTuple):
    """Columns grouped by one of their ends."""

    indptr: np.ndarray
    neighbor: np.ndarray  # The other end.
    column: np.ndarray


class Segments(NamedTuple):
    """Rows on a device, cut after every ``SEGMENT_LENGTH`` columns so that many share a hub."""

    bounds: Tensor  # [S, 3]: each segment's node, and its start and end in the next two.
    neighbor: Tensor
    column: Tensor
    first: Tensor  # [N + 1]: each node's first segment. Every node has one, if only an empty one.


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

    def _segments(self, end: int) -> Segments:
        """All sizes follow from N and E, so the host reads nothing back."""
        nodes = torch.arange(self.num_nodes + 1, device=self.edge_index.device)
        # Through this lookup torch refuses an id for which a kernel would leave its arrays.
        ends = [nodes[:-1].index_select(0, ids) for ids in self.edge_index]
        ordered, column = ends[end].sort(stable=True)
        indptr = torch.searchsorted(ordered, nodes)
        first = nodes + (indptr + SEGMENT_LENGTH - 1) // SEGMENT_LENGTH
        count = self.num_nodes + math.ceil(len(column) / SEGMENT_LENGTH)
        segment = torch.arange(count, device=nodes.device)
        node = torch.searchsorted(first, segment, right=True) - 1
        cut = (segment - node) * SEGMENT_LENGTH
        start, stop = indptr[node].maximum(cut - SEGMENT_LENGTH), indptr[node + 1].minimum(cut)
        return Segments(torch.stack([node, start, stop], 1), ends[1 - end][column], column, first)

    @cached_property
    def source_segments(self) -> Segments:
        return self._segments(0)

    @cached_property
    def target_segments(self) -> Segments:
        return self._segments(1)

    @cached_property
    def reverse(self) -> Tensor:
        """Each column's reverse, or -1."""
        return reverse_columns(self.edge_index, self.num_nodes)
