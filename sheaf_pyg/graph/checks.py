"""Checks of an ``edge_index``, and of the values that go with its nodes and columns."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

from torch import Tensor
from torch_geometric import EdgeIndex

from sheaf_pyg.common.checks import (
    check_device,
    check_finite,
    check_integer,
    check_length,
    check_tensor,
    extremes,
)

# Adjacency stores node ids as int32.
MAX_NODES = 2**31 - 1


def check_opinions(x: Any, name: str = "x", finite: bool = True) -> Tensor:
    """Check opinions and return them as ``[N, d, C]``."""
    check_tensor(name, x, "floating-point")
    if not 1 <= x.dim() <= 3 or 0 in x.shape[1:]:
        raise ValueError(
            f"{name} must have shape [N], [N, d] or [N, d, C] with d and C at least 1, "
            f"but got {list(x.shape)}."
        )
    if finite:
        check_finite(name, x)
    return x.reshape(*x.shape, *[1] * (3 - x.dim()))


def check_edge_index(
    edge_index: Any, num_nodes: int | None = None, counted_by: str = "num_nodes"
) -> tuple[Tensor, int]:
    """Return ``edge_index`` as a plain long tensor, and the number of nodes."""
    declared = 0
    if isinstance(edge_index, EdgeIndex):
        declared = max(size or 0 for size in edge_index.sparse_size())
        edge_index = edge_index.as_tensor()
    check_tensor("edge_index", edge_index, "integer")
    if edge_index.dim() != 2 or edge_index.size(0) != 2:
        raise ValueError(f"edge_index must have shape [2, E], but got {list(edge_index.shape)}.")
    edge_index = edge_index.long()
    low, high = extremes(edge_index) if edge_index.numel() else (0, -1)
    if low < 0:
        raise ValueError(f"edge_index holds the node id {low}, but ids start at 0.")
    if high >= MAX_NODES:
        raise ValueError(
            f"edge_index holds the node id {high}, but ids must be below {MAX_NODES}. "
            "Renumber the nodes from 0 without gaps."
        )
    if num_nodes is None:
        return edge_index, max(high + 1, declared)
    num_nodes = check_integer("num_nodes", num_nodes, 0, MAX_NODES)
    if high >= num_nodes:
        raise ValueError(
            f"edge_index holds the node id {high}, but {counted_by} covers only {num_nodes} "
            "nodes. Ids run from 0 to the number of nodes less one."
        )
    return edge_index, num_nodes


def check_columns(edge_index: Tensor, weight: Tensor | None, sources: int, targets: int) -> Tensor:
    """Check a layer's columns against the rows of each side. A weight may have overflowed."""
    edge_index = check_edge_index(edge_index, max(sources, targets), "x")[0]
    side, rows = (1, targets) if targets < sources else (0, sources)
    if (
        sources != targets
        and edge_index.numel()
        and (last := extremes(edge_index[side])[1]) >= rows
    ):
        raise ValueError(
            f"edge_index[{side}] holds the node id {last}, but x[{side}] has {rows} rows."
        )
    if weight is not None:
        check_edge_values("edge_weight", weight, edge_index, "not negative")
    return edge_index


def name_edge(edge_index: Tensor, column: int, names: Sequence[Hashable] | None = None) -> str:
    """Write a column of ``edge_index`` as a pair, under the caller's node names."""
    ends = edge_index[:, column].tolist()
    return str(tuple(ends if names is None else (names[node] for node in ends)))


def check_edge_values(
    name: str,
    value: Any,
    edge_index: Tensor,
    wanted: str,
    names: Sequence[Hashable] | None = None,
    advice: str = "",
    same_device: bool = True,
    signed_advice: str = "",
) -> None:
    """Check one value for each column; ``wanted`` names the range allowed."""
    check_tensor(name, value, "real")
    if same_device:
        check_device(name, value, edge_index.device)
    check_length(name, value, edge_index.size(1), "column of edge_index")
    value = value.detach()
    good = _RANGES[wanted](value)
    if not good.all():
        column = int((~good).nonzero()[0])
        if wanted == WEIGHT and -math.inf < value[column] < 0:
            advice = signed_advice + advice
        raise ValueError(
            f"{name} must be {wanted}, but edge {name_edge(edge_index, column, names)} "
            f"has {float(value[column]):g}.{advice}"
        )


WEIGHT = "finite and not negative"
SIGNED = " For negative edges, pass signed=True to detect or modularity (--signed)."


_RANGES = {
    WEIGHT: lambda value: (value >= 0) & (value < math.inf),
    "not negative": lambda value: ~(value < 0),
    "finite": lambda value: value.isfinite(),
    "positive": lambda value: value > 0,
    "between 0 and 1": lambda value: (value >= 0) & (value <= 1),
    "finite and not zero": lambda value: value.isfinite() & (value != 0),
}


def check_batch(batch: Any, edge_index: Tensor, num_nodes: int) -> tuple[Tensor, int]:
    """Return each node's graph and the number of graphs; one graph if ``batch`` is None."""
    if batch is None:
        return edge_index.new_zeros(num_nodes), 1
    check_tensor("batch", batch, "integer")
    check_device("batch", batch, edge_index.device)
    check_length("batch", batch, num_nodes, "node")
    if num_nodes and batch.min() < 0:
        raise ValueError(f"batch must not be negative, but holds {int(batch.min())}.")
    crossing = batch[edge_index[0]] != batch[edge_index[1]]
    if crossing.any():
        edge = name_edge(edge_index, int(crossing.nonzero()[0]))
        raise ValueError(f"batch puts the two ends of edge {edge} in different graphs.")
    return batch.long(), int(batch.max()) + 1 if num_nodes else 0


def is_per_edge(value: Any) -> bool:
    """Tell one value for each column from one value for all."""
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
