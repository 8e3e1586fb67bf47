"""Telling PyG how far a layer sees.

PyG counts one hop for each ``MessagePassing`` in ``model.modules()``, and its explainers cut
their masks there. So a layer that sees further shows that many.
"""

from torch_geometric.nn import MessagePassing


class Hop(MessagePassing):
    """Stands for one hop. It is never called, so no hook on it fires."""
