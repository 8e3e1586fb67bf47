from __future__ import annotations

import torch
from torch import Tensor
from torch_geometric.utils import scatter

from sheaf_pyg.common.checks import check_device, check_finite, check_number, check_tensor
from sheaf_pyg.graph.checks import WEIGHT, check_batch, check_edge_index, check_edge_values
from sheaf_pyg.graph.simple import column_shares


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

    source, target = edge_index
    graph = batch[source]
    if edge_weight is not None:
        check_edge_values("edge_weight", edge_weight, edge_index, WEIGHT)
    weight = torch.from_numpy(column_shares(edge_index, edge_weight, batch)).to(shares)
    if edge_weight is not None:
        # Scale is of no account, so it goes before the weights are rounded or summed.
        wide = edge_weight.to(torch.promote_types(edge_weight.dtype, shares.dtype))
        largest = scatter(wide.detach(), graph, dim_size=num_graphs, reduce="max")
        weight = weight * (wide / torch.where(largest > 0, largest, 1.0)[graph]).to(shares)
    total = scatter(weight, graph, dim_size=num_graphs)
    weight = weight / torch.where(total > 0, total, 1.0)[graph]

    inside = weight * (shares.index_select(0, source) * shares.index_select(0, target)).sum(1)
    degree = scatter(weight.repeat(2), edge_index.flatten(), dim_size=num_nodes) / 2
    volume = scatter(degree.unsqueeze(1) * shares, batch, dim_size=num_graphs)
    return (resolution * volume.square().sum() - inside.sum()) / max(1, num_graphs)
