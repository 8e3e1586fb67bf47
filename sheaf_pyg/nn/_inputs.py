"""The layers' door: a caller's graph and the values on it, checked once."""

from __future__ import annotations

from dataclasses import dataclass

from torch import Tensor

from sheaf_pyg.common.checks import check_device, check_length, check_tensor
from sheaf_pyg.dynamics.wiring import Wiring
from sheaf_pyg.graph.checks import WEIGHT, check_edge_index, check_edge_values
from sheaf_pyg.graph.edge_maps import Maps, check_maps


@dataclass(frozen=True)
class Inputs:
    """What a layer is given beside the opinions."""

    wiring: Wiring
    weight: Tensor | None = None
    maps: Maps | None = None
    threshold: Tensor | None = None
    stubborn: Tensor | None = None
    trusted: bool = False  # Made by another layer, which vouches for the values and the step.


def check_wiring(edge_index: Tensor, x: Tensor) -> Wiring:
    """Check ``edge_index`` against the rows of ``x``."""
    wiring = Wiring(*check_edge_index(edge_index, len(x), "x"))
    check_device("edge_index", wiring.edge_index, x.device)
    return wiring


def check_inputs(
    wiring: Wiring,
    edge_weight: Tensor | None = None,
    edge_restriction: Tensor | Maps | None = None,
    edge_threshold: Tensor | None = None,
    stubborn: Tensor | None = None,
) -> Inputs:
    """Check the values on the columns and nodes of ``wiring``."""
    edge_index = wiring.edge_index
    if edge_weight is not None:
        check_edge_values("edge_weight", edge_weight, edge_index, WEIGHT)
    if edge_threshold is not None:
        check_edge_values("edge_threshold", edge_threshold, edge_index, "positive")
    if stubborn is not None:
        check_tensor("stubborn", stubborn, "boolean")
        check_device("stubborn", stubborn, edge_index.device)
        check_length("stubborn", stubborn, wiring.num_nodes, "node")
    maps = check_maps(edge_restriction, edge_index, wiring.num_nodes)
    return Inputs(wiring, edge_weight, maps, edge_threshold, stubborn)
