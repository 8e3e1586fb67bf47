"""Layers and losses for PyG models."""

from sheaf_pyg.nn.conv import SheafConv
from sheaf_pyg.nn.diffusion import SheafDiffusion
from sheaf_pyg.nn.gnn import SheafGNN
from sheaf_pyg.nn.loss import modularity_loss
from sheaf_pyg.nn.pool import SheafPooling

__all__ = ["SheafConv", "SheafDiffusion", "SheafGNN", "SheafPooling", "modularity_loss"]
