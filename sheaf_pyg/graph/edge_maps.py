"""Maps stored on columns: pairing the two ends of an edge, and measuring disagreement."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor

from sheaf_pyg.common.checks import check_device, check_finite, check_tensor
from sheaf_pyg.graph.checks import name_edge

# The maps of each column's source node and of its target node, both [E, d_edge, d].
Maps = tuple[Tensor, Tensor]

_ELEMENTS_PER_CHUNK = 2**19


def reverse_columns(edge_index: Tensor, num_nodes: int) -> Tensor:
    """Find each column's reverse, or -1. Repeated columns pair off in their order."""
    source, target = edge_index
    keys, order = (source * num_nodes + target).sort(stable=True)
    wanted = (target * num_nodes + source)[order]
    repeat = torch.arange(len(keys), device=keys.device) - torch.searchsorted(keys, keys)
    place = torch.searchsorted(keys, wanted) + repeat
    inside = place.clamp(max=len(keys) - 1)
    found = torch.where((place == inside) & (keys[inside] == wanted), order[inside], -1)
    return torch.empty_like(found).index_copy_(0, order, found)


def require_reverse(edge_index: Tensor, num_nodes: int) -> Tensor:
    """Find each column's reverse, which holds the other end's map."""
    reverse = reverse_columns(edge_index, num_nodes)
    if (reverse < 0).any():
        column = int((reverse < 0).nonzero()[0])
        raise ValueError(
            f"edge_index has the edge {name_edge(edge_index, column)} in column {column}, but no "
            f"reverse column {name_edge(edge_index.flip(0), column)} to go with it. With "
            "edge_restriction, list both directions: each holds the map of its source node."
        )
    return reverse


def check_restriction(maps: Any, edge_index: Tensor) -> None:
    """Raise unless ``maps`` is a finite ``[E, d_edge, d]`` tensor."""
    check_tensor("edge_restriction", maps, "floating-point")
    check_device("edge_restriction", maps, edge_index.device)
    if maps.dim() != 3 or 0 in maps.shape[1:]:
        raise ValueError(
            f"edge_restriction must have shape [E, d_edge, d], but got {list(maps.shape)}."
        )
    if len(maps) != edge_index.size(1):
        raise ValueError(
            f"edge_restriction has {len(maps)} maps, but edge_index has {edge_index.size(1)} "
            "columns. Give one map a column: row k is the map of the source node of column k."
        )
    check_finite("edge_restriction", maps)


def check_maps(
    edge_restriction: Tensor | Maps | None, edge_index: Tensor, num_nodes: int
) -> Maps | None:
    """Check a tensor of maps, or a pair of them, and return both ends' maps."""
    if edge_restriction is None:
        return None
    if isinstance(edge_restriction, tuple) and len(edge_restriction) == 2:
        source, target = edge_restriction
        check_restriction(source, edge_index)
        check_restriction(target, edge_index)
        if source.shape != target.shape:
            raise ValueError(
                "The two tensors of edge_restriction must have one shape, "
                f"but got {list(source.shape)} and {list(target.shape)}."
            )
    else:
        check_restriction(edge_restriction, edge_index)
        source = edge_restriction
        target = source.index_select(0, require_reverse(edge_index, num_nodes))
    return source, target


def check_stalks(maps: Maps | None, x: Tensor) -> None:
    """Raise unless ``maps`` take the stalks of ``x [N, d, C]``."""
    if maps is not None and maps[0].size(2) != x.size(1):
        raise ValueError(
            f"edge_restriction maps stalks of size {maps[0].size(2)}, but x has stalks of size "
            f"{x.size(1)}. Its shape must be [E, d_edge, {x.size(1)}]."
        )


@torch.no_grad()
def disagreement(edge_index: Tensor, x: Tensor, maps: Maps | None = None) -> Tensor:
    """Return the norm of each column's gap, ``[E, C]``, for ``x [N, d, C]``."""
    result = x.new_empty(edge_index.size(1), x.size(2))
    # In chunks, so that the gaps never take the memory of all edges at once.
    step = max(1, _ELEMENTS_PER_CHUNK // (x.size(1) * x.size(2)))
    for start in range(0, len(result), step):
        chunk = slice(start, start + step)
        theirs, ours = (x.index_select(0, end[chunk]) for end in edge_index)
        if maps is not None:
            theirs, ours = maps[0][chunk].to(x) @ theirs, maps[1][chunk].to(x) @ ours
        result[chunk] = theirs.sub_(ours).square_().sum(1)
    return result.sqrt_()
