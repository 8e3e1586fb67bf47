"""Warning of a step that the caller chose too long."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import torch

from sheaf_pyg.bump import Bump, steepness
from sheaf_pyg.common.warn import warn
from sheaf_pyg.dynamics.fused import kernel_for
from sheaf_pyg.dynamics.solver import METHODS
from sheaf_pyg.dynamics.system import System

_POWER_STEPS = 30


@torch.no_grad()
def _largest_eigenvalue(system: System) -> float:
    """Estimate it from below, by power steps of the linear field."""
    x, coupling = system.initial, system.coupling
    noise = np.random.default_rng(0).standard_normal(
        (len(x), 1 if coupling.maps is None else x.size(1), 1), np.float32
    )
    x = torch.from_numpy(noise).to(x.dtype).to(x.device)
    field = kernel_for(replace(coupling, inverse_threshold=0 * coupling.rate), None, x).evaluate
    for _ in range(_POWER_STEPS):
        x = field(x / x.norm().clamp(min=1e-30))
    return float(x.norm())


def warn_if_unstable(system: System, bump: Bump, method: str, step: float) -> None:
    """Cheap bounds accept most steps. They can be twice too high, so an estimate follows."""
    limits, coupling = METHODS[method], system.coupling
    if limits.limit == np.inf:
        return
    slope = steepness(bump, system.initial)
    for estimate in (
        coupling.rough_stiffness,
        lambda: coupling.stiffness()[0],
        lambda: _largest_eigenvalue(system),
    ):
        if step * (slope * estimate() + system.reluctance) <= limits.limit * (1 + 1e-5):
            return
    stable = min(limits.stable, limits.limit) / (
        slope * coupling.stiffness()[0] + system.reluctance
    )
    warn(
        f"step_size={step:g} is beyond the stability bound of method={method!r} on this graph, so "
        f"the result is not the diffusion. step_size={0.99 * stable:.3g} is stable. Or leave "
        f"step_size out, or pass normalize=True.",
        RuntimeWarning,
    )
