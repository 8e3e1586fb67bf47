from __future__ import annotations

import numpy as np
from torch import Tensor

from sheaf_pyg.common.checks import check_number
from sheaf_pyg.kernels.partition import cut_and_volume
from sheaf_pyg.utils._labels import labelled_graph, owners


def modularity(
    edge_index: Tensor,
    labels: Tensor,
    edge_weight: Tensor | None = None,
    *,
    resolution: float = 1.0,
    batch: Tensor | None = None,
) -> Tensor:
    r"""Compute the modularity of a partition.

    .. math::
        Q = \sum_c \frac{w(E_c)}{w(E)} - \gamma \left(\frac{\mathrm{vol}(c)}{2 w(E)}\right)^2

    Direction is dropped, and the weights of a pair's columns add. Self-loops count as
    they do in networkx. A graph with no edges has modularity 0.

    Args:
        edge_index: The edges, ``[2, E]``.
        labels: Each node's community, any integers, ``[N]``.
        edge_weight: Non-negative weights, ``[E]``.
        resolution: :math:`\gamma`. Larger values favour smaller communities.
        batch: Each node's graph, ``[N]``.

    Returns:
        A float64 scalar, or one value for each graph if ``batch`` is given.

    Example:
        >>> edge_index = torch.tensor([[0, 1, 2, 3], [1, 0, 3, 2]])
        >>> float(modularity(edge_index, torch.tensor([0, 0, 1, 1])))
        0.5
    """
    resolution = check_number("resolution", resolution, 0)
    graph, compact, graph_of, num_graphs = labelled_graph(edge_index, labels, edge_weight, batch)
    cut, volume = cut_and_volume(graph.adjacency, compact)
    owner = owners(compact, graph_of)
    total = np.bincount(owner, volume, num_graphs)[owner]
    total = np.where(total > 0, total, 1.0)
    terms = (volume - cut) / total - resolution * (volume / total) ** 2
    result = graph.tensor(np.bincount(owner, terms, num_graphs).astype(np.float64))
    return result[0] if batch is None else result
