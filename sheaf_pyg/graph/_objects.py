"""networkx and igraph graphs, and lists of edges."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np
import torch

from sheaf_pyg.common.checks import describe
from sheaf_pyg.common.warn import warn
from sheaf_pyg.graph._listed import Listed, Weights, from_records


def _count_parallel(listed: Listed, weights: Weights) -> Listed:
    """Let parallel edges that have no weight count 1 each."""
    if listed.edge_weight is not None or not weights.wanted:
        return listed
    source, target = listed.edge_index.numpy()
    if len(np.unique(source * (listed.num_nodes or 0) + target)) == len(source):
        return listed
    return listed._replace(edge_weight=torch.from_numpy(np.ones(len(source))))


def from_networkx(graph: nx.Graph, weights: Weights) -> Listed:
    """The columns are ``graph.edges``."""
    listed = from_records(list(graph.edges(data=True)), list(graph), weights)
    listed = listed._replace(undirected=not graph.is_directed())
    return _count_parallel(listed, weights) if graph.is_multigraph() else listed


def is_igraph(graph: Any) -> bool:
    """igraph is GPL, so it is never imported."""
    return all(hasattr(graph, name) for name in ("get_edgelist", "vcount", "es", "vs"))


def from_igraph(graph: Any, weights: Weights) -> Listed:
    """The columns are ``graph.es``."""
    pairs = graph.get_edgelist()
    columns = {name: graph.es[name] for name in graph.es.attributes()}
    edges = [
        (*pair, {name: one[k] for name, one in columns.items()}) for k, pair in enumerate(pairs)
    ]
    listed = from_records(edges, range(graph.vcount()), weights)
    titles = [title for title in ("name", "_nx_name") if title in graph.vs.attributes()]
    names = graph.vs[titles[0]] if titles else None
    if names is not None and len(set(names)) < len(names):
        warn("Some vertices share a name, so nodes are known by their numbers.")
        names = None
    return _count_parallel(
        listed._replace(names=names, undirected=not graph.is_directed()), weights
    )


def _is_name(value: Any) -> bool:
    return isinstance(value, Hashable) and value is not None and value == value


def from_edges(rows: Collection[Any], weights: Weights) -> Listed:
    """Read pairs, or triples that end in a weight or in a dict of attributes."""
    edges = []
    for row in rows:
        row = row.tolist() if hasattr(row, "tolist") else row
        if not isinstance(row, tuple | list | frozenset) or len(row) not in (2, 3):
            came = f"a row of {len(row)}" if isinstance(row, tuple | list) else describe(row)
            raise ValueError(
                f"graph is read as a list of pairs or triples, but holds {came}. "
                "Pass an edge_index as a tensor, and a matrix as a NumPy array."
            )
        # A tensor is hashed by its address, so equal ones would be different nodes.
        one, other, *rest = (cell.tolist() if hasattr(cell, "tolist") else cell for cell in row)
        if not (_is_name(one) and _is_name(other)):
            raise ValueError(f"The edge {tuple(row)} lacks a node. Drop it, or name both ends.")
        extra = rest[0] if rest else {}
        edges.append((one, other, extra if isinstance(extra, Mapping) else {"weight": extra}))
    if all(isinstance(row, list) and len(row) == len(rows) == 3 for row in rows) and len(rows):
        table = np.array(rows, object)
        if (table == table.T).all():
            warn("graph is read as three weighted edges. Pass a matrix as a NumPy array.")
    return from_records(edges, None, weights)
