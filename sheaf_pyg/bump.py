"""Bump functions: how confidence falls as two neighbours disagree."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from numpy.polynomial import Polynomial
from torch import Tensor

Bump = str | Callable[[Tensor], Tensor] | None


class _BuiltIn(NamedTuple):
    formula: Callable[[Tensor], Tensor]
    # The same function as a polynomial in r - 1/2. The compiled kernels take
    # this form, so one kernel serves every bump.
    series: Polynomial


_R = Polynomial([0.5, 1.0])
# sin(2 pi r) about r = 1/2. On [0, 1] the remainder is below float64 rounding.
_SINE = Polynomial(
    [(n % 2) * (-1) ** ((n + 1) // 2) * math.tau**n / math.factorial(n) for n in range(28)]
)

BUILT_IN = {
    "phi1": _BuiltIn(lambda r: 1 - r, 1 - _R),
    "phi2": _BuiltIn(lambda r: 1 - r**2, 1 - _R**2),
    "phi3": _BuiltIn(lambda r: (1 - r) ** 2, (1 - _R) ** 2),
    "phi4": _BuiltIn(lambda r: 1 - r - torch.sin(math.tau * r) / 7, 1 - _R - _SINE / 7),
    "smooth": _BuiltIn(lambda r: (1 - r**2) ** 2, (1 - _R**2) ** 2),
}


def check_bump(bump: Bump) -> None:
    """Raise unless ``bump`` is a built-in name, a callable or ``None``."""
    if bump is None or callable(bump) or (isinstance(bump, str) and bump in BUILT_IN):
        return
    error = ValueError if isinstance(bump, str) else TypeError
    raise error(f"bump must be one of {', '.join(BUILT_IN)}, a callable or None, but got {bump!r}.")


def confidence(bump: Bump, ratio: Tensor) -> Tensor:
    """Evaluate ``bump`` at ``ratio`` = disagreement / threshold; zero from 1 on."""
    if bump is None:
        return torch.ones_like(ratio)
    formula = BUILT_IN[bump].formula if isinstance(bump, str) else bump
    inside = ratio < 1
    # A callable need only be defined on [0, 1). A NaN from outside it would
    # pass through `where` into the gradient.
    value = formula(torch.where(inside, ratio, 0.5))
    if not isinstance(value, Tensor) or value.shape != ratio.shape:
        came = list(value.shape) if isinstance(value, Tensor) else type(value).__name__
        raise TypeError(
            f"bump must return a tensor shaped like its input, {list(ratio.shape)}, "
            f"but returned {came}."
        )
    return torch.where(inside, value.to(ratio.dtype), 0.0)


def slope(bump: Bump, ratio: Tensor) -> Tensor:
    """The derivative of a built-in ``bump`` at ``ratio``; zero from 1 on."""
    value = torch.zeros_like(ratio)
    for coefficient in BUILT_IN[bump].series.deriv().coef[::-1] if isinstance(bump, str) else ():
        value = value * (ratio - 0.5) + float(coefficient)
    return torch.where(ratio < 1, value, 0.0)


def coefficients(bump: str | None) -> np.ndarray:
    """Return a built-in bump's coefficients in r - 1/2, the highest power first."""
    return np.ones(1) if bump is None else BUILT_IN[bump].series.coef[::-1].copy()


def steepness(bump: Bump, like: Tensor) -> float:
    """Bound phi(r) and the slope of r phi(r), which scale an edge's stiffness."""
    if not callable(bump):
        return 1.0
    ratio = torch.linspace(0, 1, 257, dtype=like.dtype, device=like.device)
    with torch.no_grad():
        value = confidence(bump, ratio.view(-1, 1, 1)).flatten()
    if not value.isfinite().all():
        where = float(ratio[~value.isfinite()][0])
        raise ValueError(f"bump must be finite on [0, 1), but is not at r = {where:g}.")
    return float(torch.cat([value.abs(), (ratio * value).diff() / ratio.diff()]).max())
