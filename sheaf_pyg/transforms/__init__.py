"""PyG transforms."""

from sheaf_pyg.transforms.add_communities import AddCommunities
from sheaf_pyg.transforms.add_edge_confidence import AddEdgeConfidence
from sheaf_pyg.transforms.diffuse import Diffuse

__all__ = ["AddCommunities", "AddEdgeConfidence", "Diffuse"]
