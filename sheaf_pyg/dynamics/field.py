"""The vector field, and its terms in plain torch."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from sheaf_pyg.bump import Bump, confidence
from sheaf_pyg.dynamics._fused import FusedField
from sheaf_pyg.dynamics.coupling import Coupling
from sheaf_pyg.dynamics.derivatives import has_tangent

Field = Callable[[Tensor], Tensor]


def restrict(maps: Tensor | None, x: Tensor) -> Tensor:
    """F x, for opinions ``[E, d, C]``."""
    return x if maps is None else maps @ x


def lift(maps: Tensor | None, y: Tensor) -> Tensor:
    """The transpose of F times ``y``."""
    return y if maps is None else maps.mT @ y


def trust(bump: Bump, gap: Tensor, inverse_threshold: Tensor) -> Tensor | float:
    """phi(|gap| / D), ``[E, 1, C]``."""
    if bump is None:
        return 1.0
    square = (gap * inverse_threshold.view(-1, 1, 1)).square().sum(1, keepdim=True)
    # The root's derivatives are infinite at consensus, and would make NaN of any order.
    apart = square > torch.finfo(gap.dtype).tiny ** 0.5
    root = torch.where(apart, square.clamp(max=1), 1.0).sqrt()
    return confidence(bump, torch.where(apart, root, 0.0))


def _plain_field(coupling: Coupling, bump: Bump, x: Tensor) -> Tensor:
    source, target = coupling.edge_index
    theirs, ours = coupling.maps or (None, None)
    gap = restrict(theirs, x[source]) - restrict(ours, x[target])
    pull = coupling.rate.view(-1, 1, 1) * trust(bump, gap, coupling.inverse_threshold)
    return torch.zeros_like(x).index_add(0, target, lift(ours, pull * gap))


def fused_field(coupling: Coupling, bump: Bump, x: Tensor) -> Field | None:
    """The compiled field, if it can serve opinions like ``x``."""
    if callable(bump) or not x.is_cpu or any(map(has_tangent, (x, *coupling.tensors))):
        return None
    return FusedField(coupling, bump)


def vector_field(coupling: Coupling, bump: Bump, x: Tensor) -> Field:
    """The fastest field that can serve opinions like ``x``."""
    return fused_field(coupling, bump, x) or partial(_plain_field, coupling, bump)
