"""Single steps of the search, for Python to call.

The kernels behind them are compiled without an entry for Python, which shortens the first search.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sheaf_pyg.kernels import _levels, _moves
from sheaf_pyg.kernels.objective import Objective
from sheaf_pyg.kernels.runtime import kernel


@kernel
def connected_parts(graph: Objective, labels: np.ndarray) -> np.ndarray:
    """Call ``_levels.connected_parts`` on int32 ``labels [N]``."""
    return _levels.connected_parts(graph, labels)


def contract(graph: Objective, part: np.ndarray, count: int) -> Objective:
    """Call ``_levels.contract`` on int32 ``part [N]``."""
    return Objective(*_contracted_fields(graph, part, count))


@kernel
def _contracted_fields(graph: Objective, part: np.ndarray, count: int) -> tuple[Any, ...]:
    # Numba crashes if Ctrl-C is pending while it returns a named tuple. A plain one is safe.
    return _levels.contract(graph, part, count)[:]


@kernel
def move_nodes(
    graph: Objective,
    labels: np.ndarray,
    resolution: float,
    random: np.ndarray,
    keep_count: bool,
    control: np.ndarray,
) -> None:
    """Call ``_moves.move_nodes`` on int32 ``labels [N]``. A second call may move more."""
    _moves.move_nodes(graph, labels, resolution, random, keep_count, control)
