from __future__ import annotations

import inspect
from typing import Any

import torch
from torch_geometric.data import Batch, Data
from torch_geometric.transforms import BaseTransform

from sheaf_pyg.common.checks import describe
from sheaf_pyg.common.identity import changed_options
from sheaf_pyg.community.batch import detect_small_members
from sheaf_pyg.community.detect import detect
from sheaf_pyg.graph.data import members
from sheaf_pyg.transforms._data import attribute, check_data, rows_of

_PER_NODE = ("features", "initial", "fixed")


class AddCommunities(BaseTransform):
    """Store each node's community, from :func:`sheaf_pyg.detect`, as a long tensor ``[N]``.

    The graphs of a ``Batch`` each get the labels that they would get alone. As with
    any attribute added after collation, ``to_data_list()`` does not return them.

    Args:
        attr_name: The attribute to write.
        features: The attribute that holds node features, if they are to be used.
            ``True`` stands for ``"x"``.
        **options: Passed to :func:`sheaf_pyg.detect`. ``initial`` and ``fixed`` may name
        attributes.

    Example:
        >>> data = Data(edge_index=torch.tensor([[0, 1, 3], [1, 2, 4]]), num_nodes=5)
        >>> AddCommunities()(data).community
        tensor([0, 0, 0, 1, 1])
    """

    def __init__(
        self, attr_name: str = "community", *, features: str | bool | None = None, **options: Any
    ) -> None:
        inspect.signature(detect).bind(None, **options)  # A misspelt option fails here, not later.
        if not isinstance(features, str | bool | None):
            raise TypeError(f"features must name an attribute, but got {describe(features)}.")
        self.attr_name, self.options = attr_name, options
        self.features = "x" if features is True else features

    def forward(self, data: Data) -> Data:
        check_data(data)
        options: dict[str, Any] = self.options | {"features": self.features or None}
        for name in _PER_NODE:
            if isinstance(options.get(name), str):
                options[name] = attribute(data, name, options[name])
        if not isinstance(data, Batch):
            labels = detect(data, **options).labels
        else:
            found = detect_small_members(data, options)
            labels = torch.from_numpy(found).to(data.batch.device)
            weights = (
                options.get("signed") or options.get("weighted", True),
                options.pop("weight", None),
            )
            for nodes, _, graph in members(data, *weights) if (found < 0).any() else ():
                if labels[nodes[0]] >= 0:
                    continue
                rows = {
                    name: rows_of(options[name], nodes, data.batch)
                    for name in _PER_NODE
                    if options.get(name) is not None
                }
                labels[nodes] = detect(graph, **options | rows).labels
        data[self.attr_name] = labels
        return data

    def __repr__(self) -> str:
        own = changed_options(
            AddCommunities, {"attr_name": self.attr_name, "features": self.features or None}
        )
        return f"{type(self).__name__}({', '.join(own + changed_options(detect, self.options))})"
