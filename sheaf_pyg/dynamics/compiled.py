"""The compiled vector field, on arrays and on tensors."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.bump import coefficients
from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.dynamics.coupling import Coupling
from sheaf_pyg.dynamics.field import Gradients
from sheaf_pyg.dynamics.wiring import Rows
from sheaf_pyg.kernels.field import (
    Edges,
    Hints,
    channel_field,
    scalar_field,
    shape_hints,
    vector_field,
)
from sheaf_pyg.kernels.gradient import channel_gradient, vector_gradient
from sheaf_pyg.kernels.narrow import narrow_field
from sheaf_pyg.kernels.threads import over_rows


class CompiledField:
    """Maps opinions ``[N, d, C]`` to their velocity. ``edges`` are grouped by target."""

    def __init__(
        self, edges: Edges, bump: str | None, maps: tuple[np.ndarray, ...] | None = None
    ) -> None:
        self.edges, self.maps = edges, maps or (None, None)
        self.bump = coefficients(bump).astype(edges[3].dtype)

    def layout(self, dim: int, channels: int) -> tuple[bool, Hints]:
        """Whether lanes run over channels, and the sizes to compile for."""
        maps = self.maps[0]
        by_channel = channels > 1 or maps is not None
        return by_channel, shape_hints(dim, dim if maps is None else maps.shape[1], by_channel)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        out, (_, dim, channels) = np.empty_like(x), x.shape
        by_channel, hints = self.layout(dim, channels)
        rows = (self.edges[0], dim * channels, torch.get_num_threads())
        if by_channel:
            over_rows(channel_field, *rows, self.edges, hints, self.bump, *self.maps, x, out)
        elif 1 < dim <= 4 and x.dtype == np.float32 and len(self.bump) <= 5:
            padded = np.zeros((len(x) + 3, 4), x.dtype)
            for i in range(dim):  # NumPy copies columns far faster than such short rows.
                padded[: len(x), i] = x[:, i, 0]
            over_rows(narrow_field, *rows, self.edges, tuple(self.bump), padded, out)
        else:
            loop = scalar_field if dim == 1 else vector_field
            over_rows(loop, *rows, self.edges, hints, self.bump, x, out)
        return out


class NumbaKernel:
    """The field of one coupling on the CPU, laid out once."""

    def __init__(self, coupling: Coupling, bump: str | None) -> None:
        self.coupling, self.bump, maps = coupling, bump, coupling.maps
        self.diagonal = maps is not None and maps[0].dim() == 2
        full = maps and tuple(to_numpy(one.diag_embed() if self.diagonal else one) for one in maps)
        self.field = CompiledField(self._edges(coupling.wiring.by_target), bump, full)

    def _edges(self, rows: Rows) -> Edges:
        rate, inverse = (tensor.detach().numpy() for tensor in self.coupling.tensors[:2])
        return *rows, rate[rows.column], inverse[rows.column]

    @cached_property
    def _outgoing(self) -> Edges:
        return self._edges(self.coupling.wiring.by_source)

    def evaluate(self, x: Tensor) -> Tensor:
        return torch.from_numpy(self.field(to_numpy(x)))

    def gradients(self, x: Tensor, grad: Tensor, of_edges: bool, of_maps: bool) -> Gradients:
        state, field, maps = to_numpy(x), self.field, self.field.maps
        _, dim, channels = state.shape
        by_channel, hints = field.layout(dim, channels)
        # An empty array tells the kernels to skip a gradient.
        grad_edges = np.zeros((2, len(self.coupling.rate) * of_edges), state.dtype)
        shape = maps[0].shape if of_maps and maps[0] is not None else (0, 0, 0)
        grad_maps = np.zeros((2, *shape), state.dtype)
        arrays = (field.bump, state, to_numpy(grad), grad_x := np.zeros_like(state), grad_edges)
        for end, edges in enumerate((self._outgoing, field.edges)):
            common = (edges[0], dim * channels, torch.get_num_threads(), edges, hints, end == 1)
            if by_channel:
                over_rows(channel_gradient, *common, *arrays, *maps, maps[end], grad_maps[end])
            else:
                over_rows(vector_gradient, *common, *arrays)
        of_both = torch.from_numpy(grad_maps)
        theirs, ours = of_both.diagonal(0, 2, 3) if self.diagonal else of_both
        return torch.from_numpy(grad_x), *torch.from_numpy(grad_edges), theirs, ours
