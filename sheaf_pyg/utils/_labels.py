"""Community labels on their way into and out of the kernels."""

from __future__ import annotations

from collections.abc import Sized

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.common.checks import check_device, check_tensor
from sheaf_pyg.common.tensors import as_tensor, to_numpy
from sheaf_pyg.graph.checks import check_batch, check_edge_index
from sheaf_pyg.graph.node_values import Nodes
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.partition import by_size


def labelled_graph(
    edge_index: Tensor,
    labels: Tensor,
    edge_weight: Tensor | None,
    batch: Tensor | None,
    signed: bool = False,
    directed: bool = False,
) -> tuple[SimpleGraph, np.ndarray, np.ndarray, int]:
    """Check a labelled batch. Return it, labels in ``[0, N)``, each node's graph, their count.

    The same label in two graphs of a batch names two communities. The labels returned rise
    from graph to graph, without gaps.
    """
    device = getattr(edge_index, "device", torch.device("cpu"))
    if isinstance(labels, Sized) and not isinstance(labels, Tensor):
        labels = as_tensor(Nodes(len(labels)).labels("labels", labels).numbers, device)
    edge_index, labels, edge_weight, batch = (
        as_tensor(value, device) for value in (edge_index, labels, edge_weight, batch)
    )
    check_tensor("labels", labels, "integer")
    if labels.dim() != 1:
        raise ValueError(f"labels must have shape [N], but got {list(labels.shape)}.")
    edge_index, num_nodes = check_edge_index(edge_index, len(labels), "labels")
    check_device("labels", labels, edge_index.device)
    owner, num_graphs = check_batch(batch, edge_index, num_nodes)
    graph_of = to_numpy(owner)
    graph = SimpleGraph(
        edge_index, edge_weight, num_nodes, signed=signed, graph_of=graph_of, directed=directed
    )
    compact = np.unique(to_numpy(labels), return_inverse=True)[1]
    compact = np.unique(graph_of * len(labels) + compact, return_inverse=True)[1]
    return graph, compact, graph_of, num_graphs


def _owners(labels: np.ndarray, graph_of: np.ndarray) -> np.ndarray:
    """Return the graph of each label in ``[0, N)``; 0 for a label not in use."""
    owner = np.zeros(len(labels), np.int64)
    owner[labels] = graph_of
    return owner


def by_graph_and_size(labels: np.ndarray, graph_of: np.ndarray) -> np.ndarray:
    """Renumber from 0, graph by graph, the largest community first."""
    labels = by_size(labels)
    owner = _owners(labels, graph_of)[: labels.max(initial=-1) + 1]
    return owner.argsort(kind="stable").argsort()[labels]
