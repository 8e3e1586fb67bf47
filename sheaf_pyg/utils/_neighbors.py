from __future__ import annotations

import numpy as np
from torch import Tensor

from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.adjacency import count_common_neighbors


def common_neighbors(edge_index: Tensor, num_nodes: int | None = None) -> Tensor:
    r"""Count the neighbours that the two ends of each column share.

    .. math::
        N_{uv} = |\mathcal{N}(u) \cap \mathcal{N}(v)|

    Direction is dropped, and no node is its own neighbour. An edge costs the
    smaller degree of its ends, so hubs are cheap. A batch needs no extra argument.

    Args:
        edge_index: The edges, ``[2, E]``.
        num_nodes: The number of nodes, if known.

    Returns:
        A long tensor, ``[E]``.

    Example:
        >>> common_neighbors(torch.tensor([[0, 1, 2, 2], [1, 2, 0, 3]]))
        tensor([1, 1, 1, 0])
    """
    graph = SimpleGraph(edge_index, num_nodes=num_nodes)
    counts = np.append(count_common_neighbors(graph.adjacency, graph.pairs), 0)[graph.edge_of]
    degree = np.diff(graph.adjacency.indptr)[to_numpy(graph.edge_index[0])]
    return graph.tensor(np.where(graph.edge_of < 0, degree, counts))
