"""The bridge from autograd to the kernels for diagonal maps."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.common.tensors import aligned_empty, to_numpy
from sheaf_pyg.dynamics.coupling import Coupling
from sheaf_pyg.dynamics.derivatives import refuse_second_derivative
from sheaf_pyg.kernels.diagonal import euler_gradient, euler_steps, sum_ends
from sheaf_pyg.kernels.threads import thread_map

_LANE_BYTES = 64
# Below this many evaluations of an edge, waking a thread costs more than it saves.
_WORTH_A_THREAD = 4000


def _hint(size: int) -> tuple[int, ...]:
    """Common sizes are compiled separately, so that their loops unroll."""
    return (0,) * size * (size in (2, 4))


class _Euler(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any,
        x: Tensor,
        rate: Tensor,
        inverse: Tensor,
        maps: Tensor,
        edge_index: Tensor,
        settings: tuple[Any, ...],
    ) -> Tensor:
        (reluctance, steps, learns), state = settings, to_numpy(x)
        (nodes, dim, channels), number = state.shape, state.dtype.type
        lanes, out = _LANE_BYTES // state.itemsize, np.empty_like(state)
        ctx.save_for_backward(rate, maps, edge_index)  # So that autograd notices a change.
        ctx.settings = (
            _hint(dim),
            number(inverse),
            number(reluctance),
            steps.astype(number),
        )
        ctx.starts = range(0, channels, lanes)
        ctx.threads = torch.get_num_threads() if len(rate) * len(steps) > _WORTH_A_THREAD else 1
        fixed = (*map(to_numpy, (edge_index, rate, maps)), *ctx.settings, state)

        def run(channel: int) -> np.ndarray | None:
            states = aligned_empty(
                (len(steps) + 1 if learns else 3, nodes, dim, lanes), state.dtype
            )
            arguments: tuple[Any, ...] = (channel, *fixed, states, out)
            euler_steps(*arguments)
            return states if learns else None

        ctx.states = thread_map(run, ctx.starts, ctx.threads, brief=True)
        return torch.from_numpy(out)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        refuse_second_derivative()
        (rate, maps, ends), given = map(to_numpy, ctx.saved_tensors), to_numpy(grad)
        grad_x, (_, of_rate, _, of_maps, _, _) = np.empty_like(given), ctx.needs_input_grad
        fixed = (ends, rate, maps, *ctx.settings, given)

        def run(block: int) -> tuple[Any, ...]:
            states = ctx.states[block]
            sums = (
                np.zeros_like(rate[: len(rate) * of_rate]),
                np.zeros_like(maps[: len(maps) * of_maps]),
            )
            work = aligned_empty((3, *states.shape[1:]), states.dtype)
            arguments: tuple[Any, ...] = (*fixed, states, work, grad_x, *sums)
            return euler_gradient(ctx.starts[block], *arguments), *sums

        # Summed in the order of the blocks, whatever the number of threads.
        blocks = thread_map(run, range(len(ctx.starts)), ctx.threads, brief=True)
        inverse, rates, diagonals = (
            sum(parts[1:], parts[0]) for parts in zip(*blocks, strict=True)
        )
        found = (grad_x, rates, np.array(inverse, given.dtype), diagonals, None, None)
        return tuple(
            torch.from_numpy(one) if needed else None
            for one, needed in zip(found, ctx.needs_input_grad, strict=True)
        )


def diffuse_diagonal(
    x: Tensor,
    coupling: Coupling,
    inverse: Tensor,
    maps: Tensor | None,
    reluctance: float,
    steps: np.ndarray,
) -> Tensor:
    """Take Euler ``steps`` from ``x [N, d, C]``, with the smooth bump and ``maps [2, E, d]``."""
    maps = x.new_ones(x.size(1)) if maps is None else maps.flatten()
    tensors = (x, coupling.rate, inverse, maps)
    learns = torch.is_grad_enabled() and any(one.requires_grad for one in tensors)
    return _Euler.apply(*tensors, coupling.edge_index, (reluctance, steps, learns))


class SumEnds(torch.autograd.Function):
    """:func:`sum_ends`. For rows this short, torch's gather and scatter take ten times as long."""

    @staticmethod
    def forward(ctx: Any, table: Tensor, edge_index: Tensor) -> Tensor:
        ctx.save_for_backward(edge_index)
        ctx.shape, rows = table.shape, to_numpy(table)
        out = np.empty((*edge_index.shape, table.size(2)), rows.dtype)
        sum_ends(to_numpy(edge_index), _hint(table.size(2)), rows, out, False)
        return torch.from_numpy(out)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, None]:
        refuse_second_derivative()
        given = to_numpy(grad)
        table = np.zeros(ctx.shape, given.dtype)
        sum_ends(to_numpy(ctx.saved_tensors[0]), _hint(ctx.shape[2]), table, given, True)
        return torch.from_numpy(table), None
