"""Keeping communities within one piece of the graph."""

from __future__ import annotations

import numpy as np

from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.partition import merge_singletons
from sheaf_pyg.kernels.steps import connected_parts


def components(graph: SimpleGraph) -> np.ndarray:
    """One community a component."""
    return connected_parts(graph.objective, np.zeros(graph.num_nodes, np.int32)).astype(np.int64)


def connected(graph: SimpleGraph, labels: np.ndarray, strictly: bool) -> np.ndarray:
    """Split the communities that span components, or ``strictly`` all that are not connected."""
    if graph.signed or not strictly:  # A faction of a signed graph need not be connected.
        return np.unique(components(graph) * len(labels) + labels, return_inverse=True)[1]
    labels = connected_parts(graph.objective, labels.astype(np.int32)).astype(np.int64)
    merge_singletons(graph.adjacency, labels, np.full(len(labels), graph.adjacency.volume.sum()))
    return labels
