"""A partition as data frames."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.graph.simple import SimpleGraph

_CENTRAL = 5


def node_table(names: Sequence[Hashable], labels: Tensor) -> pd.DataFrame:
    return pd.DataFrame({"node": list(names), "community": to_numpy(labels)})


def community_table(
    names: Sequence[Hashable], labels: Tensor, edge_index: Tensor, edge_weight: Tensor | None
) -> pd.DataFrame:
    titles, own = np.unique(to_numpy(labels), return_inverse=True)
    if edge_weight is None:
        edge_index = SimpleGraph(edge_index, None, len(own)).columns()[0]
        edge_weight = torch.where(edge_index[0] == edge_index[1], 1.0, 0.5)
    ends, weight = to_numpy(edge_index), to_numpy(edge_weight, torch.float64)
    inside = own[ends[0]] == own[ends[1]]

    def at_nodes(values: np.ndarray) -> np.ndarray:
        return np.bincount(ends.ravel(), np.tile(values, 2), len(own))

    inner = at_nodes(weight * inside)
    cut, volume = (np.bincount(own, at_nodes(abs(weight) * kept)) for kept in (~inside, True))
    smaller, sizes = np.minimum(volume, volume.sum() - volume), np.bincount(own)
    ranked = np.lexsort((-inner, own))
    return pd.DataFrame(
        {
            "size": sizes,
            "inner_weight": np.bincount(own, inner) / 2,
            "conductance": cut / np.where(smaller > 0, smaller, 1),
            "central": [
                [names[node] for node in ranked[end - size : end][:_CENTRAL]]
                for size, end in zip(sizes, sizes.cumsum(), strict=True)
            ],
        },
        index=pd.Index(titles, name="community"),
    )
