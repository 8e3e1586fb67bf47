"""Cheaper temporaries for ``odeint`` on large CPU states.

Each step makes several tensors of the state's size. Torch maps each one afresh in
small pages, and faulting those in takes longer than the vector field. NumPy asks
Linux for huge pages, so this state takes the memory for its results from NumPy.

This saves 23 to 35% of the time of 20 Euler steps on com-DBLP, at 64 dimensions: the row
``layer`` of scripts/speed.py, with ``_LEAST_BYTES`` out of reach. Below a fifth, delete it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.dynamics.derivatives import has_tangent

# glibc reuses smaller blocks, and maps larger ones afresh.
_LEAST_BYTES = 2**25


def _is_tracked(value: Any) -> bool:
    return isinstance(value, Tensor) and (value.requires_grad or has_tangent(value))


def _into_huge_pages(operation: Callable[..., Tensor]) -> Callable[..., Tensor]:
    def method(self: Tensor, *others: Any) -> Tensor:
        operands = [plain(one) if isinstance(one, Tensor) else one for one in (self, *others)]
        if any(map(_is_tracked, operands)):
            return operation(*operands)  # Autograd does not take `out`.
        out = torch.from_numpy(np.empty_like(operands[0].numpy()))
        return operation(*operands, out=out).as_subclass(_State)

    return method


class _State(Tensor):
    """A tensor whose arithmetic gives the usual values, with scalars and with its like."""

    __add__ = __radd__ = _into_huge_pages(torch.add)
    __mul__ = __rmul__ = _into_huge_pages(torch.mul)
    __sub__ = _into_huge_pages(torch.sub)
    abs = _into_huge_pages(torch.abs)


def on_huge_pages(x: Tensor) -> Tensor:
    """Mark ``x``, if that pays."""
    pays = x.nbytes >= _LEAST_BYTES and x.is_cpu and not _is_tracked(x)
    return x.as_subclass(_State) if pays else x


def plain(x: Tensor) -> Tensor:
    """Undo :func:`on_huge_pages`."""
    return x.as_subclass(Tensor) if isinstance(x, _State) else x
