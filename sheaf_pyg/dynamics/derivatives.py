"""Derivatives that a kernel or a solver would lose."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.autograd.forward_ad import unpack_dual


def has_tangent(tensor: Tensor) -> bool:
    """Whether ``tensor`` carries a forward-mode derivative, which NumPy would drop."""
    return unpack_dual(tensor).tangent is not None


def is_transformed(tensor: Tensor) -> bool:
    """Whether ``tensor`` comes from a ``torch.func`` transform, and so has no memory to read."""
    return torch.func.debug_unwrap(tensor) is not tensor


def check_derivatives(tensors: list[Tensor], method: str) -> None:
    """Refuse derivatives that ``method`` would silently lose."""
    backward = torch.is_grad_enabled() and any(tensor.requires_grad for tensor in tensors)
    if method == "scipy_solver" and (backward or any(map(has_tangent, tensors))):
        raise ValueError("method='scipy_solver' gives no gradients. Choose another method.")
