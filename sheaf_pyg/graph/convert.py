"""Every accepted kind of graph, checked and converted where it enters."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
import scipy.sparse
import torch
from torch import Tensor
from torch_geometric.data import Batch, Data

from sheaf_pyg.common.checks import describe
from sheaf_pyg.graph.checks import WEIGHT, check_batch, check_edge_index, check_edge_values
from sheaf_pyg.graph.simple import SimpleGraph

GraphLike: TypeAlias = Data | Tensor | nx.Graph | scipy.sparse.sparray | scipy.sparse.spmatrix

_ADVICE = " Pass weighted=False to ignore the weights."


def as_graph(graph: GraphLike | SimpleGraph, weighted: bool) -> SimpleGraph:
    """Convert ``graph``. Its columns are a networkx graph's ``edges``, or a matrix's nonzeros."""
    if isinstance(graph, SimpleGraph):
        return graph
    if isinstance(graph, Tensor):
        return SimpleGraph(graph)
    if isinstance(graph, Data):
        return _from_data(graph, weighted)
    if isinstance(graph, nx.Graph):
        return _from_networkx(graph, weighted)
    if scipy.sparse.issparse(graph):
        return _from_scipy(graph, weighted)
    advice = (
        " Read a file with read_graph(path)."
        if hasattr(graph, "__fspath__") or isinstance(graph, str)
        else ""
    )
    raise TypeError(
        "graph must be a Data, an edge_index tensor, a networkx graph or a SciPy sparse matrix, "
        f"but got {describe(graph)}.{advice}"
    )


def _edges_of(data: Data) -> Tensor:
    if data.edge_index is not None:
        return data.edge_index
    if "adj_t" in data or "adj" in data:
        raise ValueError("graph has a sparse adjacency but no edge_index. Give it an edge_index.")
    return torch.from_numpy(np.empty((2, 0), np.int64))


def _weights_of(data: Data) -> Tensor | None:
    """``edge_weight``, or else the ``weight`` that ``from_networkx`` gives edges or nodes."""
    if "edge_weight" in data or "weight" not in data:
        return data.edge_weight
    of_nodes = getattr(data.weight, "shape", ())[:1] == (data.num_nodes,) != (data.num_edges,)
    return None if of_nodes else data.weight


def _from_data(data: Data, weighted: bool) -> SimpleGraph:
    edge_index = _edges_of(data)
    names: Any = data["node_name"] if "node_name" in data else None  # noqa: SIM401
    if hasattr(names, "tolist"):
        names = names.tolist()
    if names and isinstance(data, Batch) and isinstance(names[0], list):
        names = [(index, name) for index, member in enumerate(names) for name in member]
    num_nodes = (
        data.num_nodes if names is None or "num_nodes" in data or "x" in data else len(names)
    )
    if names is not None and not len(names) == len(set(names)) == num_nodes:
        raise ValueError(
            f"graph.node_name must hold a different name for each of the {num_nodes} nodes, "
            f"but has {len(names)} entries and {len(set(names))} different names."
        )
    return SimpleGraph(
        edge_index, _weights_of(data) if weighted else None, num_nodes, names, _ADVICE
    )


def members(data: Data, weighted: bool) -> Iterator[tuple[Tensor, Data]]:
    """Yield the nodes and the graph of each member of a batch, as the batch stands now.

    ``to_data_list`` goes by slices recorded at collation, and misses later changes.
    """
    edge_index, num_nodes = check_edge_index(_edges_of(data), len(data.batch), "batch")
    batch, count = check_batch(data.batch, edge_index, num_nodes)
    weight = _weights_of(data) if weighted else None
    if weight is not None:
        check_edge_values("edge_weight", weight, edge_index, WEIGHT, advice=_ADVICE)
    groups = (
        owner.argsort(stable=True).split(owner.bincount(minlength=count).tolist())
        for owner in (batch, batch[edge_index[0]])
    )
    for nodes, columns in zip(*groups, strict=True):
        if len(nodes):
            local = torch.searchsorted(nodes, edge_index[:, columns].contiguous())
            own = None if weight is None else weight[columns]
            yield nodes, Data(edge_index=local, edge_weight=own, num_nodes=len(nodes))


def _from_networkx(graph: nx.Graph, weighted: bool) -> SimpleGraph:
    names = list(graph)
    index = {name: node for node, name in enumerate(names)}
    edges = list(graph.edges(data="weight"))
    columns = np.array([(index[u], index[v]) for u, v, _ in edges], np.int64).reshape(-1, 2)
    weight = None
    if weighted and any(value is not None for *_, value in edges):
        for u, v, value in edges:
            if value is not None and not isinstance(value, numbers.Real):
                raise TypeError(
                    f"Weights must be numbers, but edge {(u, v)} has {describe(value)}.{_ADVICE}"
                )
        weight = torch.from_numpy(np.array([1 if w is None else w for *_, w in edges], np.float64))
    return SimpleGraph(torch.from_numpy(columns.T.copy()), weight, len(names), names, _ADVICE)


def _from_scipy(matrix: Any, weighted: bool) -> SimpleGraph:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"graph must be a square matrix, but has shape {list(matrix.shape)}.")
    if matrix.dtype.kind == "c":
        raise TypeError(f"graph must be a real matrix, but has dtype {matrix.dtype}.")
    entries = matrix.tocoo()
    stored = entries.data != 0
    columns = np.stack([entries.row[stored], entries.col[stored]]).astype(np.int64)
    weight = torch.from_numpy(entries.data[stored].astype(np.float64)) if weighted else None
    return SimpleGraph(torch.from_numpy(columns), weight, matrix.shape[0], None, _ADVICE)
