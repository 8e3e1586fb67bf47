"""Every kind of graph that the detectors accept, converted and checked once."""

from __future__ import annotations

import os
import sys
from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
import scipy.sparse
import torch
from torch import Tensor
from torch_geometric.data import Data, HeteroData

import sheaf_pyg
from sheaf_pyg.common.checks import check_flag, describe
from sheaf_pyg.common.frames import as_pandas
from sheaf_pyg.common.warn import warn
from sheaf_pyg.graph._listed import ADVICE, DROP_LOOPS, Listed, Weights
from sheaf_pyg.graph._matrices import from_matrix, from_tensor
from sheaf_pyg.graph._objects import from_edges, from_igraph, from_networkx, is_igraph
from sheaf_pyg.graph._order import rank_names
from sheaf_pyg.graph.data import from_data
from sheaf_pyg.graph.simple import SimpleGraph

# Data frames and igraph graphs are among them, and are known without an import.
GraphLike: TypeAlias = Any


def as_graph(
    graph: GraphLike,
    weighted: bool = True,
    weight: Any = None,
    signed: bool = False,
    directed: bool = False,
) -> SimpleGraph:
    """Convert ``graph``. Named nodes are sorted, so that no result follows their order."""
    if isinstance(graph, SimpleGraph):
        return graph
    signed, directed = check_flag("signed", signed), check_flag("directed", directed)
    weights = Weights(signed or weighted, weight)
    if isinstance(graph, str | os.PathLike):
        # By its public name: the readers build on this folder, and load only when needed.
        meaning: dict[str, Any] = {"weighted": weights.wanted, "signed": True, "directed": directed}
        graph = sheaf_pyg.read_graph(graph, weight_column=weight, **meaning)
        weights = Weights(weights.wanted)
    listed = _list(as_pandas(graph), weights)
    simple = SimpleGraph(
        listed.edge_index,
        listed.edge_weight,
        listed.num_nodes,
        listed.names,
        advice=ADVICE,
        signed=signed,
        rank=rank_names(listed.names),
        directed=directed and not listed.undirected,
    )
    if signed and not Weights(weighted).wanted:
        return simple.signs_only()
    _warn_of_heavy_loops(simple)
    if simple.num_weightless and not signed:  # Positive and negative edges may well cancel.
        warn(
            f"{simple.num_weightless:,} pair(s) of nodes have weight 0, which is no edge. "
            "Pass weighted=False to count them, or drop them."
        )
    return simple


def _warn_of_heavy_loops(graph: SimpleGraph) -> None:
    """Loops on isolated nodes do no harm, nor do those that weigh no more than an edge."""
    if not (graph.num_edges and graph.loops.any()):
        return
    edges = np.abs(graph.weight if graph.arcs is None else graph.arcs)
    loops = np.abs(graph.loops[np.bincount(graph.pairs.ravel(), minlength=graph.num_nodes) > 0])
    heaviest = loops.max()  # As the unit, so that the sums cannot overflow.
    if heaviest > edges.max() and (loops / heaviest).sum() > (edges / heaviest).sum():
        warn(f"Self-loops hold most of the weight, which can leave every node alone. {DROP_LOOPS}")


def _list(graph: GraphLike, weights: Weights) -> Listed:
    if isinstance(graph, Tensor):
        return from_tensor(graph, weights)
    if isinstance(graph, Data):
        return from_data(graph, weights)
    if isinstance(graph, nx.Graph):
        return from_networkx(graph, weights)
    if (
        isinstance(graph, np.ndarray)
        and graph.dtype.kind in "iu"
        and graph.ndim == 2
        and graph.shape[0] == 2 != graph.shape[1]
    ):
        return from_tensor(torch.from_numpy(graph.astype(np.int64)), weights)
    if isinstance(graph, np.ndarray) or scipy.sparse.issparse(graph):
        return from_matrix(graph, weights)
    if "pandas" in sys.modules and isinstance(graph, sys.modules["pandas"].DataFrame):
        from sheaf_pyg.graph._frames import from_frame  # pandas is slow to import.

        return from_frame(graph, weights)
    if is_igraph(graph):
        return from_igraph(graph, weights)
    is_mapping = isinstance(graph, Mapping) and not isinstance(graph, nx.reportviews.OutEdgeView)
    if isinstance(graph, Collection) and not (is_mapping or isinstance(graph, HeteroData)):
        return from_edges(graph, weights)
    raise TypeError(
        "graph must be a Data, an edge_index, a networkx or igraph graph, a matrix, a DataFrame, "
        f"a list of edges or a path, but got {describe(graph)}."
    )
