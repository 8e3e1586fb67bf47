"""Single steps of the search, for Python to call."""

from __future__ import annotations

import numpy as np

from sheaf_pyg.kernels import _levels, _moves
from sheaf_pyg.kernels.objective import Objective
from sheaf_pyg.kernels.runtime import kernel


@kernel
def connected_parts(graph: Objective, labels: np.ndarray) -> np.ndarray:
    """Split each community of int32 ``labels`` into its components, numbered from 0."""
    return _levels.connected_parts(graph, labels)


@kernel
def contract(graph: Objective, part: np.ndarray, count: int) -> Objective:
    """Make one node of each of the ``count`` int32 parts."""
    return _levels.contract(graph, part, count)


@kernel
def move_nodes(
    graph: Objective,
    labels: np.ndarray,
    resolution: float,
    random: np.ndarray,
    keep_count: bool,
    control: np.ndarray,
) -> None:
    """Move nodes between the int32 ``labels``, in place. A second call may move more."""
    _moves.move_nodes(graph, labels, resolution, random, keep_count, control)
