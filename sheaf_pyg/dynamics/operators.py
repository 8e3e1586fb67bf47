"""The layer's custom operators, through which the compiler and the exporter see it.

This module loads as soon as both torch and the package have, so that a saved program finds its
operators. It therefore imports the rest of the package only when one of them runs.
"""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor, library


@library.custom_op("sheaf_pyg::checked_columns", mutates_args=())
def checked_columns(
    edge_index: Tensor, weight: Tensor | None, sources: int, targets: int
) -> Tensor:
    """Check ids and weights where Python cannot read them. Later steps index by the copy."""
    from sheaf_pyg.graph.checks import check_columns

    return check_columns(edge_index, weight, sources, targets).clone()


@checked_columns.register_fake
def _(edge_index: Tensor, weight: Tensor | None, sources: int, targets: int) -> Tensor:
    return torch.empty_like(edge_index, dtype=torch.long)


@library.custom_op("sheaf_pyg::diffuse", mutates_args=())
def diffuse(
    x: Tensor,
    rate: Tensor,
    inverse_threshold: Tensor,
    maps: Tensor | None,
    edge_index: Tensor,
    bump: str | None,
    steps: list[float],
    reluctance: float,
    keep_states: bool,
) -> tuple[Tensor, Tensor]:
    """Take Euler steps of the given lengths from ``x [N, d, C]``.

    ``rate`` is ``[E]``, and ``inverse_threshold`` a scalar. ``maps`` holds those of the sources and
    of the targets, ``[2, E, d, d]``, or their diagonals, ``[2, E, d]``. Returns the opinions, and
    the states that the backward pass needs. Without ``keep_states`` it computes them again.
    """
    from sheaf_pyg.dynamics.euler import Euler

    states = x.new_empty(_states_shape(x, maps, bump, len(steps) * keep_states))
    euler = Euler.checked(x, rate, inverse_threshold, maps, edge_index, bump, steps, reluctance)
    return euler.forward(states), states


@diffuse.register_fake
def _(x: Tensor, _: Any, __: Any, maps: Any, ___: Any, *settings: Any) -> tuple[Tensor, Tensor]:
    bump, steps, _, keep_states = settings
    return x.new_empty(x.shape), x.new_empty(_states_shape(x, maps, bump, len(steps) * keep_states))


@library.custom_op("sheaf_pyg::diffuse_backward", mutates_args=())
def diffuse_backward(
    grad: Tensor,
    states: Tensor,
    x: Tensor,
    rate: Tensor,
    inverse_threshold: Tensor,
    maps: Tensor | None,
    edge_index: Tensor,
    bump: str | None,
    steps: list[float],
    reluctance: float,
    wanted: list[bool],
) -> list[Tensor]:
    """The gradients of those of the first four inputs of :func:`diffuse` that are ``wanted``."""
    from sheaf_pyg.dynamics.euler import Euler

    euler = Euler.checked(x, rate, inverse_threshold, maps, edge_index, bump, steps, reluctance)
    if states.shape != (shape := _states_shape(x, maps, bump, len(steps))):
        euler.forward(states := x.new_empty(shape))
    found = euler.backward(grad, states, wanted)
    return [one.contiguous() for one, needed in zip(found, wanted, strict=True) if needed]


@diffuse_backward.register_fake
def _(grad: Tensor, states: Tensor, *inputs: Any) -> list[Tensor]:
    return [one.new_empty(one.shape) for one, need in zip(inputs, inputs[-1], strict=False) if need]


def by_lanes(x: Tensor, maps: Tensor | None, bump: str | None) -> int:
    """How many channels the diagonal kernel takes at once, or 0 if it does not apply."""
    applies = x.is_cpu and (maps is None or maps.dim() == 3) and bump in (None, "smooth")
    return 64 // x.element_size() if applies else 0


def _states_shape(x: Tensor, maps: Tensor | None, bump: str | None, count: int) -> tuple[int, ...]:
    if lanes := by_lanes(x, maps, bump):
        return ((x.size(2) + lanes - 1) // lanes, count + (count > 0), *x.shape[:2], lanes)
    return (count, *x.shape)


def _save(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, Tensor]) -> None:
    ctx.mark_non_differentiable(output[1])
    ctx.set_materialize_grads(False)
    ctx.save_for_backward(output[1], *inputs[:5])
    ctx.settings = inputs[5:8]


def _backward(ctx: Any, grad: Tensor | None, _: Any) -> tuple[Any, ...]:
    refuse_second_derivative()
    wanted = [bool(one) for one in ctx.needs_input_grad[:4]]
    found = (
        [] if grad is None else diffuse_backward(grad, *ctx.saved_tensors, *ctx.settings, wanted)
    )
    gradients = iter(found)
    return tuple(
        next(gradients, None) if needed is True else None for needed in ctx.needs_input_grad
    )


diffuse.register_autograd(_backward, setup_context=_save)


def refuse_second_derivative() -> None:
    """Call this in the backward pass of a kernel."""
    if torch.is_grad_enabled():
        raise RuntimeError(
            "The fused kernel has no second derivative. "
            "Pass fused=False to the layer to use create_graph=True."
        )
