"""The bridge from tensors and autograd to the compiled CPU kernels."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.dynamics.compiled import CompiledField
from sheaf_pyg.dynamics.coupling import Coupling
from sheaf_pyg.dynamics.derivatives import refuse_second_derivative
from sheaf_pyg.dynamics.wiring import Rows
from sheaf_pyg.kernels.field import (
    Edges,
)
from sheaf_pyg.kernels.gradient import channel_gradient, vector_gradient
from sheaf_pyg.kernels.threads import over_rows


class FusedField:
    """The vector field of one coupling, laid out once for the kernels."""

    def __init__(self, coupling: Coupling, bump: str | None) -> None:
        self.coupling = coupling
        maps = coupling.maps and tuple(map(to_numpy, coupling.maps))
        self.compiled = CompiledField(self._edges(coupling.wiring.by_target), bump, maps)
        self.inputs = coupling.tensors
        self.learns = any(tensor.requires_grad for tensor in self.inputs)

    def _edges(self, rows: Rows) -> Edges:
        rate, inverse = (tensor.detach().numpy() for tensor in self.coupling.tensors[:2])
        return *rows, rate[rows.column], inverse[rows.column]

    @cached_property
    def outgoing(self) -> Edges:
        return self._edges(self.coupling.wiring.by_source)

    def __call__(self, x: Tensor) -> Tensor:
        if (x.requires_grad or self.learns) and torch.is_grad_enabled():
            return _Differentiable.apply(self, x, *self.inputs)
        return self.evaluate(x)

    def evaluate(self, x: Tensor) -> Tensor:
        return torch.from_numpy(self.compiled(to_numpy(x)))

    def gradients(self, x: Tensor, grad: Tensor) -> list[Tensor | None]:
        """Return the gradients of ``x`` and of each of ``inputs``."""
        state, maps = to_numpy(x), self.compiled.maps
        _, dim, channels = state.shape
        by_channel, hints = self.compiled.layout(dim, channels)
        wanted = [tensor.requires_grad for tensor in self.inputs]
        grad_x = np.zeros_like(state)
        # An empty array tells the kernels to skip a gradient.
        grad_edges = np.zeros((2, len(self.inputs[0]) * any(wanted[:2])), state.dtype)
        shape = self.inputs[2].shape if any(wanted[2:]) else (0, 0, 0)
        grad_maps = np.zeros((2, *shape), state.dtype)
        for end, edges in enumerate((self.outgoing, self.compiled.edges)):
            rows = (edges[0], dim * channels, torch.get_num_threads())
            common = (
                edges,
                hints,
                end == 1,
                self.compiled.bump,
                state,
                to_numpy(grad),
                grad_x,
                grad_edges,
            )
            if not by_channel:
                over_rows(vector_gradient, *rows, *common)
            else:
                over_rows(channel_gradient, *rows, *common, *maps, maps[end], grad_maps[end])
        found = zip([grad_x, *grad_edges, *grad_maps], [True, *wanted], strict=False)
        return [torch.from_numpy(array) if needed else None for array, needed in found]


class _Differentiable(torch.autograd.Function):
    """Stores the node states of an evaluation, and recomputes the messages from them."""

    @staticmethod
    def forward(ctx: Any, field: FusedField, x: Tensor, *inputs: Tensor) -> Tensor:
        ctx.field = field
        # The kernels share memory with `inputs`; saving them lets autograd notice a change.
        ctx.save_for_backward(x, field.coupling.edge_index, *inputs)
        return field.evaluate(x)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        refuse_second_derivative()
        return None, *ctx.field.gradients(ctx.saved_tensors[0], grad)
