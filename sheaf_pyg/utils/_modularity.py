from __future__ import annotations

import numpy as np
from torch import Tensor

from sheaf_pyg.common.checks import check_flag, check_number
from sheaf_pyg.kernels.objective import quality_of_each
from sheaf_pyg.utils._labels import labelled_graph


def modularity(
    edge_index: Tensor,
    labels: Tensor,
    edge_weight: Tensor | None = None,
    *,
    resolution: float = 1.0,
    batch: Tensor | None = None,
    signed: bool = False,
    directed: bool = False,
) -> Tensor:
    r"""Compute the modularity of a partition.

    .. math::
        Q = \sum_c \frac{w(E_c)}{w(E)} - \gamma \left(\frac{\mathrm{vol}(c)}{2 w(E)}\right)^2

    Direction is dropped, and the weights of a pair's columns add. Self-loops count as
    they do in networkx. A graph with no edges has modularity 0.

    Args:
        edge_index: The edges, ``[2, E]``.
        labels: Each node's community, ``[N]``: any integers, strings or categories.
        edge_weight: Weights, ``[E]``; not negative unless ``signed``.
        resolution: :math:`\gamma`. Larger values favour smaller communities.
        batch: Each node's graph, ``[N]``.
        signed: Use :math:`(w^+ Q^+ - w^- Q^-) / (w^+ + w^-)`, from the modularities and total
            weights of the positive and the negative edges (Gómez, Jensen and Arenas, 2009).
        directed: Take each column as an arc, and put the product of a community's outward and
            inward shares in place of the square (Leicht and Newman, 2008).

    Returns:
        A float64 scalar, or one value for each graph if ``batch`` is given.

    Example:
        >>> edge_index = torch.tensor([[0, 1, 2, 3], [1, 0, 3, 2]])
        >>> float(modularity(edge_index, torch.tensor([0, 0, 1, 1])))
        0.5
    """
    resolution = check_number("resolution", resolution, 0)
    meaning = check_flag("signed", signed), check_flag("directed", directed)
    graph, compact, graph_of, num_graphs = labelled_graph(
        edge_index, labels, edge_weight, batch, *meaning
    )
    # The kernel takes the graphs side by side, each with labels from 0.
    if (graph_of[1:] < graph_of[:-1]).any():
        order = graph_of.argsort(kind="stable")
        graph = graph.on_nodes(order)
        compact, graph_of = compact[order], graph_of[order]
    starts = graph_of.searchsorted(np.arange(num_graphs + 1))
    lowest = np.full(num_graphs, len(compact))
    np.minimum.at(lowest, graph_of, compact)
    own_labels = compact - lowest[graph_of]
    result = graph.tensor(quality_of_each(graph.objective, starts, own_labels, resolution))
    return result[0] if batch is None else result
