"""Restriction maps learned from node features."""

from __future__ import annotations

import torch
from torch import Tensor
from torch_geometric.nn import Linear

from sheaf_pyg.sheaf.maps import LEARNED


class MapLearner(torch.nn.Module):
    """Gives each end of an edge a map, from its own features and the other end's.

    Maps start near the identity, and their norm never exceeds 1. The normalised
    Laplacian's spectrum then lies within 2, and one step size suits every graph.
    """

    def __init__(self, channels: int, stalk_dim: int, kind: str) -> None:
        super().__init__()
        self.stalk_dim, self.kind = stalk_dim, kind
        self.lin = torch.nn.Linear(channels, 2 * LEARNED[kind].size(stalk_dim), bias=False)
        self.reset_parameters()

    def reset_parameters(self) -> None:
        torch.nn.init.zeros_(self.lin.weight)

    def forward(self, x: Tensor, edge_index: Tensor) -> Tensor:
        """Return the maps of the sources and of the targets, ``[2, E, ...]``."""
        # Nodes run along the last dimension, where torch gathers and scatters fastest.
        table = self.lin(x.to(self.lin.weight.dtype)).to(x.dtype).t().contiguous()
        own_and_other = table.unflatten(0, (2, -1))
        ends = torch.cat([edge_index, edge_index.flip(0)]).view(2, 1, 2 * edge_index.size(1))
        parts = own_and_other.gather(2, ends.expand(-1, own_and_other.size(1), -1))
        entries = parts.sum(0).t().contiguous()
        with torch.autocast(x.device.type, enabled=False):
            maps = LEARNED[self.kind].shape(entries, self.stalk_dim)
        return maps.view(2, edge_index.size(1), *maps.shape[1:])


class RelationLearner(torch.nn.Module):
    """Gives each column a map from its attributes: how its source's opinion looks to its target."""

    def __init__(self, edge_dim: int, stalk_dim: int, kind: str) -> None:
        super().__init__()
        self.stalk_dim, self.kind = stalk_dim, kind
        self.lin = Linear(
            edge_dim,
            LEARNED[kind].size(stalk_dim),
            weight_initializer="uniform",
            bias_initializer="zeros",
        )

    def reset_parameters(self) -> None:
        self.lin.reset_parameters()

    def forward(self, edge_attr: Tensor, dtype: torch.dtype) -> Tensor:
        entries = self.lin(edge_attr.to(self.lin.weight.dtype)).to(dtype)
        with torch.autocast(entries.device.type, enabled=False):
            return LEARNED[self.kind].relation(entries, self.stalk_dim)
