"""The diffusion inside :class:`SheafConv`, by the quickest way that serves."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.common.checks import check_number
from sheaf_pyg.dynamics.coupling import couple
from sheaf_pyg.dynamics.derivatives import has_tangent
from sheaf_pyg.dynamics.diagonal import diffuse_diagonal
from sheaf_pyg.dynamics.solver import choose_solver
from sheaf_pyg.nn._conv_inputs import FlatGraph
from sheaf_pyg.nn._inputs import Inputs
from sheaf_pyg.nn._prepare import is_observed, prepare


def may_fuse(conv: Any, x: Tensor) -> bool:
    """Whether kernels may stand for torch."""
    settings = conv.diffusion
    return (
        settings.fused
        and x.is_cpu
        and not (callable(settings.bump) or is_observed(conv) or is_observed(settings))
    )


def solve(
    conv: Any, x: Tensor, graph: FlatGraph, maps: Tensor | None, threshold: Tensor | None
) -> Tensor:
    """Diffuse ``x [N, d, C]`` under ``maps [2, E, d, d]``, or their diagonals ``[2, E, d]``."""
    settings = conv.diffusion
    time, step = check_number("time", settings.time, 0), settings.step_size
    diagonal = maps is None or maps.dim() == 3
    tensors = [one for one in (x, maps, threshold, graph.weight) if one is not None]
    euler = (
        settings.method == "euler"
        and step
        and time
        and not settings.checkpoint
        and settings.bump == (None if threshold is None else "smooth")
    )
    if (
        diagonal
        and euler
        and conv.decomposed_layers == 1
        and may_fuse(conv, x)
        and not any(map(has_tangent, tensors))
    ):
        coupling = couple(graph.wiring, x.dtype, None, graph.weight, normalize=settings.normalize)
        inverse = x.new_zeros(()) if threshold is None else 1 / threshold.to(x.dtype)
        steps = np.diff(np.append(step * np.arange(max(1, conv.num_hops)), time))
        reluctance = check_number("reluctance", settings.reluctance, 0)
        return diffuse_diagonal(x, coupling, inverse, maps, reluctance, steps)
    pair = None
    if maps is not None:
        maps = torch.diag_embed(maps) if diagonal else maps
        pair = maps[0], maps[1]
    system = prepare(
        settings, x, Inputs(graph.wiring, graph.weight, pair, threshold), messenger=conv
    )
    # Normalised rates and maps of norm at most 1 keep the step stable on any graph.
    options = (settings.method, step, settings.rtol, settings.atol, settings.checkpoint)
    return choose_solver(system, settings.bump, *options).advance(system, system.initial, 0, time)
