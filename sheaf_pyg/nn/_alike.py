"""Confidence from a layer's inputs."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.common.tensors import to_matrix, to_numpy
from sheaf_pyg.graph.edge_maps import disagreement


def alike_inputs(x: Tensor, edge_index: Tensor, opaque: bool) -> Tensor:
    """max(0, 1 - gap / sqrt(2)) for each column, with the rows of ``x`` at unit length."""
    if x.layout == torch.strided:
        x = x.detach()
        unit = torch.nn.functional.normalize(x.to(torch.promote_types(x.dtype, torch.float32)))
        zero_rows = (~x.any(1))[edge_index].any(0)  # A row of zeros is like no other.
        if opaque:  # A loop over chunks of edges would fix their number.
            gap = torch.linalg.vector_norm(unit[edge_index[0]] - unit[edge_index[1]], dim=1)
        else:
            gap = disagreement(edge_index, unit.unsqueeze(2))[:, 0]
        return (1 - gap / 2**0.5).clamp(min=0) * ~zero_rows
    rows, (source, target) = to_matrix(x).tocsr(), to_numpy(edge_index)
    length = np.sqrt(rows.power(2).sum(1)).clip(1e-75)
    cosine = rows[source].multiply(rows[target]).sum(1) / (length[source] * length[target])
    return torch.from_numpy(1 - np.sqrt(1 - cosine.clip(0, 1))).float().to(x.device)
