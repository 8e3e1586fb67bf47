"""From a layer's settings and its checked inputs to a system of equations."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from sheaf_pyg.common.checks import check_number
from sheaf_pyg.dynamics.coupling import couple
from sheaf_pyg.dynamics.derivatives import check_derivatives
from sheaf_pyg.dynamics.fused import fused_field
from sheaf_pyg.dynamics.solver import METHODS, cancels
from sheaf_pyg.dynamics.system import System
from sheaf_pyg.graph.edge_maps import check_stalks
from sheaf_pyg.nn._inputs import Inputs

if TYPE_CHECKING:
    from sheaf_pyg.nn._messages import SheafMessages
    from sheaf_pyg.nn.diffusion import SheafDiffusion


def prepare(
    layer: SheafDiffusion,
    state: Tensor,
    inputs: Inputs,
    precision: str = "enough",
    messenger: SheafMessages | None = None,
) -> System:
    """Choose the precision and the field for a solve from ``state [N, d, C]``.

    ``precision`` is ``"given"``, ``"double"``, or ``"enough"`` for the solver's error control.
    ``messenger`` is the layer that propagates, if ``layer`` only holds the settings.
    """
    messenger = layer if messenger is None else messenger
    messenger._refuse_unsupported()
    check_stalks(inputs.maps, state)
    threshold = inputs.threshold
    if threshold is None:
        threshold = None if layer.bump is None else layer.threshold
    elif layer.bump is None:
        raise ValueError(
            "edge_threshold was given, but bump=None is linear diffusion and has no threshold. "
            "Choose a bump, or leave edge_threshold out."
        )
    unobserved = not (callable(layer.bump) or messenger._is_observed())
    adaptive = precision == "enough" and METHODS[layer.method].kind == "adaptive"
    # A user's bump or hook may hold float32 parameters, and other devices are slow in float64.
    if unobserved and state.is_cpu and (precision == "double" or (adaptive and cancels(state))):
        state = state.double()
    state = state.to(torch.promote_types(state.dtype, torch.float32))
    values = (threshold, inputs.weight, inputs.maps, inputs.stubborn)
    coupling = couple(inputs.wiring, state.dtype, *values, layer.normalize)
    check_derivatives([state, *coupling.tensors], layer.method)
    field = fused_field(coupling, layer.bump, state) if layer.fused and unobserved else None
    return System(
        coupling,
        field or partial(messenger._propagate, coupling),
        state,
        check_number("reluctance", layer.reluctance, 0),
    )
