from __future__ import annotations

import numpy as np
import torch
from torch import Tensor
from torch_geometric.utils import scatter

from sheaf_pyg.common.checks import check_device, check_finite, check_number, check_tensor
from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.graph.checks import WEIGHT, check_batch, check_edge_index, check_edge_values
from sheaf_pyg.kernels.adjacency import number_pairs


@torch.compiler.disable
def modularity_loss(
    edge_index: Tensor,
    assignment: Tensor,
    edge_weight: Tensor | None = None,
    batch: Tensor | None = None,
    *,
    resolution: float = 1.0,
) -> Tensor:
    r"""Minus the soft modularity, averaged over the graphs of a batch.

    .. math::
        -\frac{1}{2m} \operatorname{tr}(S^\top A S)
        + \gamma \left\|\frac{S^\top d}{2m}\right\|^2

    For one-hot rows this is minus :func:`sheaf_pyg.utils.modularity`, with the same
    treatment of direction, repeats and self-loops. Nothing of size N x N is built.

    Args:
        edge_index: The edges, ``[2, E]``.
        assignment: :math:`S`, each node's share in each cluster, ``[N, K]``. No softmax
            is applied.
        edge_weight: Non-negative weights, ``[E]``.
        batch: Each node's graph, ``[N]``.
        resolution: :math:`\gamma`.

    Returns:
        A scalar, differentiable in ``assignment`` and ``edge_weight``.

    Example:
        >>> edge_index = torch.tensor([[0, 1, 2, 3], [1, 0, 3, 2]])
        >>> modularity_loss(edge_index, torch.eye(2)[[0, 0, 1, 1]])
        tensor(-0.5000)
    """
    resolution = check_number("resolution", resolution, 0)
    check_tensor("assignment", assignment, "real")
    if assignment.dim() != 2:
        raise ValueError(f"assignment must have shape [N, K], but got {list(assignment.shape)}.")
    shares = assignment.to(torch.promote_types(assignment.dtype, torch.float32))
    check_finite("assignment", shares)
    edge_index, num_nodes = check_edge_index(edge_index, len(shares), "assignment")
    check_device("edge_index", edge_index, shares.device)
    batch, num_graphs = check_batch(batch, edge_index, num_nodes)

    # The columns of one edge split its weight between them.
    source, target = edge_index
    _, pair_of, directions = number_pairs(to_numpy(source), to_numpy(target), num_nodes)
    parts = np.bincount(pair_of) if edge_weight is None else directions
    weight = torch.from_numpy(1 / parts[pair_of]).to(shares)
    if edge_weight is not None:
        check_edge_values("edge_weight", edge_weight, edge_index, WEIGHT)
        weight = weight * edge_weight.to(shares)
    graph = batch[source]
    total = scatter(weight, graph, dim_size=num_graphs)
    weight = weight / torch.where(total > 0, total, 1.0)[graph]

    inside = weight * (shares.index_select(0, source) * shares.index_select(0, target)).sum(1)
    degree = scatter(weight.repeat(2), edge_index.flatten(), dim_size=num_nodes) / 2
    volume = scatter(degree.unsqueeze(1) * shares, batch, dim_size=num_graphs)
    return (resolution * volume.square().sum() - inside.sum()) / max(1, num_graphs)
