"""What the transforms read from a ``Data``."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Data

from sheaf_pyg.common.checks import describe


def check_data(data: Data) -> None:
    if not isinstance(data, Data):
        raise TypeError(f"data must be a Data or a Batch of them, but got {describe(data)}.")


def features_of(data: Data, name: str) -> Any:
    """The attribute that holds the features."""
    if name not in data:
        raise ValueError(f"features={name!r}, but data has only {sorted(data.keys())}.")
    return data[name]


def rows_of(features: Any, nodes: Tensor, batch: Tensor) -> Any:
    """The features of one graph's nodes. Collation leaves NumPy and SciPy ones in a list."""
    if isinstance(features, list):
        return features[int(batch[nodes[0]])]
    if not isinstance(features, Tensor):
        return features[nodes.cpu().numpy()]
    plain = features if features.layout == torch.strided else features.to_sparse_coo()
    return plain.index_select(0, nodes)
