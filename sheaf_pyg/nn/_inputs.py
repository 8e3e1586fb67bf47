"""The layers' door: a caller's graph and the values on it, checked once."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from sheaf_pyg.common.checks import check_device, check_length, check_tensor, extremes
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


def unpack(
    edge_index: Tensor, edge_weight: Tensor | None
) -> tuple[Tensor, Tensor | None, tuple[int, int] | None]:
    """Turn a sparse ``adj_t`` into columns, weights and its numbers of sources and targets."""
    if not isinstance(edge_index, Tensor) or edge_index.layout == torch.strided:
        return edge_index, edge_weight, None
    if edge_weight is not None:
        raise ValueError("A sparse adjacency holds its own weights. Leave edge_weight out.")
    if edge_index.dim() != 2 or edge_index.dense_dim():
        raise ValueError(
            f"A sparse adjacency must have shape [targets, sources], but got "
            f"{list(edge_index.shape)}."
        )
    entries = edge_index.to_sparse_coo().coalesce()
    return entries.indices().flip(0), entries.values(), (entries.size(1), entries.size(0))


def check_graph(
    edge_index: Tensor,
    edge_weight: Tensor | None,
    size: tuple[int, int],
    device: torch.device,
    two_sided: bool = False,
) -> tuple[Wiring, Tensor | None]:
    """Check a graph against the numbers of sources and targets. Two sides are laid end to end."""
    sorted_by = {"row": 0, "col": 1}.get(getattr(edge_index, "sort_order", ""))  # Of an EdgeIndex.
    edge_index, edge_weight, shape = unpack(edge_index, edge_weight)
    if shape not in (None, size):
        raise ValueError(
            f"The sparse adjacency must have shape [targets, sources], {list(size[::-1])}, but "
            f"has {list((shape or size)[::-1])}."
        )
    edge_index, num_nodes = check_edge_index(edge_index, max(size), "x")
    check_device("edge_index", edge_index, device)
    if two_sided:
        side = int(size[1] < size[0])
        if edge_index.numel() and (largest := extremes(edge_index[side])[1]) >= size[side]:
            raise ValueError(
                f"edge_index[{side}] holds the node id {largest}, but x[{side}] has {size[side]} "
                f"rows."
            )
        edge_index, num_nodes = torch.stack([edge_index[0], edge_index[1] + size[0]]), sum(size)
    return Wiring(edge_index, num_nodes, sorted_by), edge_weight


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
