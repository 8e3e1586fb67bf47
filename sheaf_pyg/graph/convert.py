"""The detectors' door: every accepted kind of graph, converted and checked once."""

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
from sheaf_pyg.common.checks import describe
from sheaf_pyg.common.warn import warn
from sheaf_pyg.graph._listed import ADVICE, Listed, Weights
from sheaf_pyg.graph._matrices import from_matrix, from_tensor
from sheaf_pyg.graph._objects import from_edges, from_igraph, from_networkx, is_igraph
from sheaf_pyg.graph._order import rank_names
from sheaf_pyg.graph.data import from_data
from sheaf_pyg.graph.simple import SimpleGraph

# Data frames and igraph graphs are among them, and are known without an import.
GraphLike: TypeAlias = Any


def as_graph(graph: GraphLike, weighted: bool = True, weight: Any = None) -> SimpleGraph:
    """Convert ``graph``. Named nodes are sorted, so that no result follows their order."""
    if isinstance(graph, SimpleGraph):
        return graph
    listed = _list(graph, Weights(weighted, weight))
    simple = SimpleGraph(*listed, ADVICE, rank=rank_names(listed.names))
    if simple.num_weightless:
        warn(
            f"{simple.num_weightless:,} pair(s) of nodes have weight 0, which is no edge. "
            "Pass weighted=False to count them, or drop them."
        )
    return simple


def _list(graph: GraphLike, weights: Weights) -> Listed:
    if isinstance(graph, str | os.PathLike):
        # By its public name: the readers build on this folder, and load only when needed.
        graph = sheaf_pyg.read_graph(graph, weighted=weights.wanted, weight_column=weights.name)
        weights = Weights(weights.wanted)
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
