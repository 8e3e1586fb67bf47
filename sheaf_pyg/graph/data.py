"""PyG's ``Data`` and ``Batch``."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Batch, Data

from sheaf_pyg.common.checks import check_length, describe
from sheaf_pyg.common.tensors import as_tensor, to_numpy
from sheaf_pyg.graph._listed import ADVICE, Listed, Weights
from sheaf_pyg.graph._matrices import from_matrix
from sheaf_pyg.graph.checks import check_batch, check_edge_index
from sheaf_pyg.graph.simple import SimpleGraph


def _edge_attributes(data: Data, num_edges: int, named: Any) -> dict[Any, Any]:
    """What has a row for each column. With as many nodes as columns, the name decides."""
    found = {}
    for name, value in data.items():
        per_column = getattr(value, "shape", ())[:1] == (num_edges,) or (
            isinstance(value, list) and len(value) == num_edges
        )
        said = name in (named, "weight") or "edge" in name
        other = name in ("edge_index", "edge_restriction", "x", "y", "pos", "batch", "ptr")
        if name == "edge_weight" or (
            per_column and not other and (said or num_edges != data.num_nodes)
        ):
            found[name] = value
    # A `weight` that fits neither the nodes nor the columns is a mistake worth naming.
    for name in {"weight", named} & set(data.keys()) - set(found):
        if name == named or getattr(data[name], "shape", ())[:1] != (data.num_nodes,):
            found[name] = data[name]
    return found


def _weights(data: Data, edge_index: Tensor, weights: Weights) -> Tensor | None:
    found = _edge_attributes(data, edge_index.size(-1), weights.name)
    name = weights.pick(found, found.__getitem__, ("edge_weight", "weight"))
    if name is None:
        return None
    values = as_tensor(found[name], edge_index.device)
    if not isinstance(values, Tensor) or values.shape[1:].numel() != 1:
        raise ValueError(f"{name} must hold one number for each edge, but is {describe(values)}.")
    # read_graph rounds its weights for the layers, and keeps the file's own beside them.
    exact = getattr(data._store, "_exact_weight", None)
    if exact is not None and exact.to(values.dtype).equal(values.cpu()):
        return exact
    return values.reshape(-1)


def _edges(data: Data, weights: Weights) -> Listed:
    if data.edge_index is not None:
        return Listed(data.edge_index, _weights(data, data.edge_index, weights))
    for name in {"adj_t", "adj"} & set(data.keys()):
        if not isinstance(data[name], Tensor):
            raise TypeError(f"graph.{name} must be a torch tensor, but is {describe(data[name])}.")
        listed = from_matrix(data[name], weights)
        ends = listed.edge_index.flip(0) if name == "adj_t" else listed.edge_index
        return listed._replace(edge_index=ends.to(data[name].device))
    return Listed(torch.from_numpy(np.empty((2, 0), np.int64)))


def _names(data: Data) -> Any:
    names: Any = data["node_name"] if "node_name" in data else None  # noqa: SIM401
    if hasattr(names, "tolist"):
        names = names.tolist()
    if names and isinstance(data, Batch) and isinstance(names[0], list):
        names = [(index, name) for index, member in enumerate(names) for name in member]
    return names


def from_data(data: Data, weights: Weights) -> Listed:
    """The weights are ``edge_weight``, or else the ``weight`` that ``from_networkx`` gives."""
    names = _names(data)
    num_nodes = (
        data.num_nodes if names is None or "num_nodes" in data or "x" in data else len(names)
    )
    if names is not None and not len(names) == len(set(names)) == num_nodes:
        raise ValueError(
            f"graph.node_name must hold a different name for each of the {num_nodes} nodes, "
            f"but has {len(names)} entries and {len(set(names))} different names."
        )
    return _edges(data, weights)._replace(num_nodes=num_nodes, names=names)


def side_by_side(data: Data, weighted: bool, weight: str | None) -> tuple[SimpleGraph, np.ndarray]:
    """A batch as one graph, and each node's member."""
    edge_index, values, *_ = _edges(data, Weights(weighted, weight))
    edge_index, num_nodes = check_edge_index(edge_index, len(data.batch), "batch")
    owner = to_numpy(check_batch(data.batch, edge_index, num_nodes)[0])
    return SimpleGraph(edge_index, values, num_nodes, advice=ADVICE, graph_of=owner), owner


def members(
    data: Data, weighted: bool = True, weight: str | None = None
) -> Iterator[tuple[Tensor, Tensor, Data]]:
    """Yield the nodes, columns and graph of each member of a batch, as the batch stands now.

    ``to_data_list`` goes by slices recorded at collation, and misses later changes.
    """
    edge_index, values, *_ = _edges(data, Weights(weighted, weight))
    edge_index, num_nodes = check_edge_index(edge_index, len(data.batch), "batch")
    batch, count = check_batch(data.batch, edge_index, num_nodes)
    if values is not None:
        values = values.to(edge_index.device)
        check_length("edge_weight", values, edge_index.size(1), "column of edge_index")
    names = _names(data)
    groups = (
        owner.argsort(stable=True).split(owner.bincount(minlength=count).tolist())
        for owner in (batch, batch[edge_index[0]])
    )
    for nodes, columns in zip(*groups, strict=True):
        if len(nodes):
            local = torch.searchsorted(nodes, edge_index[:, columns].contiguous())
            own = None if values is None else values[columns]
            yield (
                nodes,
                columns,
                Data(
                    edge_index=local,
                    edge_weight=own,
                    num_nodes=len(nodes),
                    node_name=names and [names[node] for node in nodes.tolist()],
                ),
            )
