from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.common.checks import check_device, check_number
from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.graph.checks import check_batch, check_edge_index, check_opinions
from sheaf_pyg.graph.edge_maps import check_maps, check_stalks, disagreement
from sheaf_pyg.kernels import partition as kernels
from sheaf_pyg.utils._labels import by_graph_and_size, labelled_graph


def extract_partition(
    edge_index: Tensor,
    x: Tensor,
    edge_restriction: Tensor | None = None,
    *,
    tol: float = 0.0033,
    batch: Tensor | None = None,
) -> Tensor:
    r"""Group the nodes that edges in consensus connect.

    An edge :math:`e = (u, v)` is in consensus if
    :math:`\|F_{u,e} x_u - F_{v,e} x_v\| \le \mathrm{tol}`.

    Args:
        edge_index: The edges, ``[2, E]``.
        x: Opinions, ``[N]``, ``[N, d]`` or ``[N, d, C]``.
        edge_restriction: The map of each column's source node, ``[E, d_edge, d]``.
        tol: The largest disagreement that counts as consensus.
        batch: Each node's graph, ``[N]``. Communities are then numbered graph by graph.

    Returns:
        Labels from 0, the largest community first: ``[N]``, or ``[C, N]`` with channels.

    Example:
        >>> path = torch.tensor([[0, 1, 2], [1, 2, 3]])
        >>> extract_partition(path, torch.tensor([5.0, 1.0, 1.0, 1.0]))
        tensor([1, 0, 0, 0])
    """
    tol = check_number("tol", tol, 0)
    state = check_opinions(x)
    edge_index, num_nodes = check_edge_index(edge_index, len(state), "x")
    check_device("edge_index", edge_index, x.device)
    graph_of = to_numpy(check_batch(batch, edge_index, num_nodes)[0])
    maps = check_maps(edge_restriction, edge_index, num_nodes)
    check_stalks(maps, state)
    keep = disagreement(edge_index, state, maps) <= tol
    columns = to_numpy(edge_index)
    found = [kernels.components(columns, kept, num_nodes) for kept in to_numpy(keep.t())]
    labels = torch.from_numpy(np.stack([by_graph_and_size(one, graph_of) for one in found]))
    return (labels if x.dim() == 3 else labels[0]).to(x.device)


def merge_singletons(
    edge_index: Tensor,
    labels: Tensor,
    edge_weight: Tensor | None = None,
    *,
    batch: Tensor | None = None,
) -> Tensor:
    r"""Move each one-node community into the adjacent community that suits it best.

    A singleton :math:`v` joins the community :math:`C` with the largest

    .. math::
        2 |E| \, k_C - \deg(v) \, \mathrm{vol}(C),

    where :math:`k_C` is the weight of its edges into :math:`C`. Without self-loops,
    every such move raises modularity. Nodes move one at a time, in node order, and
    a tie goes to the lowest-numbered neighbour. An isolated node stays alone.

    Args:
        edge_index: The edges, ``[2, E]``.
        labels: Each node's community, ``[N]``: any integers, strings or categories.
        edge_weight: Non-negative weights, ``[E]``.
        batch: Each node's graph, ``[N]``. Communities are then numbered graph by graph.

    Returns:
        Labels from 0, the largest community first, ``[N]``.

    Example:
        >>> path = torch.tensor([[0, 1, 2, 3], [1, 2, 3, 4]])
        >>> merge_singletons(path, torch.tensor([7, 7, 8, 8, 9]))
        tensor([1, 1, 0, 0, 0])
    """
    graph, compact, graph_of, _ = labelled_graph(edge_index, labels, edge_weight, batch)
    total = np.bincount(graph_of, graph.adjacency.volume).astype(np.float64)
    kernels.merge_singletons(graph.adjacency, compact, total[graph_of])
    return graph.tensor(by_graph_and_size(compact, graph_of))
