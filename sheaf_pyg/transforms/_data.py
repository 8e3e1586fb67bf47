"""What the transforms read from a ``Data``."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from sheaf_pyg.common.checks import describe
from sheaf_pyg.common.frames import as_pandas


def check_data(data: Data) -> None:
    if not isinstance(data, Data):
        raise TypeError(f"data must be a Data or a Batch of them, but got {describe(data)}.")


def attribute(data: Data, argument: str, name: str) -> Any:
    """The attribute that an argument names."""
    if name not in data:
        raise ValueError(f"{argument}={name!r}, but data has only {sorted(data.keys())}.")
    return data[name]


def rows_of(features: Any, nodes: Tensor, batch: Tensor) -> Any:
    """The features of one graph's nodes. Collation leaves NumPy and SciPy ones in a list."""
    if isinstance(features, list) and features and np.isscalar(features[0]):
        features = np.array(features)
    is_array = hasattr(features, "shape") and not hasattr(as_pandas(features), "iloc")
    if not isinstance(features, list) and not is_array:
        raise TypeError(
            f"In a Batch, values for nodes must be an attribute or array, not {describe(features)}."
        )
    if isinstance(features, list):
        return features[int(batch[nodes[0]])]
    if not isinstance(features, Tensor):
        return features[nodes.cpu().numpy()]
    plain = features if features.layout == torch.strided else features.to_sparse_coo()
    return plain.index_select(0, nodes.to(plain.device))
