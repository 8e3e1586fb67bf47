"""The table of a partition's communities."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.graph.simple import SimpleGraph

_CENTRAL = 5  # How many members a summary lists.


def _inner_edges(
    ends: np.ndarray, nodes: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return an edge for each community that holds both its ends, and their memberships ``[2, M]``.

    Memberships are the places in ``nodes`` and ``labels``, which are sorted by both.
    """
    per_node = np.bincount(nodes)
    # From the end with fewer memberships, or a hub would cost the square of its degree.
    one, other = np.where(per_node[ends[0]] <= per_node[ends[1]], ends, ends[::-1])
    edge = np.repeat(np.arange(len(one)), per_node[one])
    first = per_node.cumsum()[one[edge]] - (per_node[one].cumsum()[edge] - np.arange(len(edge)))
    count = labels.max(initial=0) + 1
    keys, wanted = nodes * count + labels, other[edge] * count + labels[first]
    second = keys.searchsorted(wanted).clip(max=len(keys) - 1)
    inside = keys[second] == wanted
    return edge[inside], np.stack([first[inside], second[inside]])


def community_table(
    names: Sequence[Hashable],
    nodes: np.ndarray,
    labels: np.ndarray,
    edge_index: Tensor,
    edge_weight: Tensor | None,
) -> pd.DataFrame:
    order = np.lexsort((labels, nodes))
    nodes = nodes[order]
    titles, own = np.unique(labels[order], return_inverse=True)
    if edge_weight is None:
        edge_index = SimpleGraph(edge_index, None, len(names)).columns()[0]
        edge_weight = torch.where(edge_index[0] == edge_index[1], 1.0, 0.5)
    ends = to_numpy(edge_index).astype(np.int64, copy=False)
    weight = to_numpy(edge_weight, torch.float64)
    inside, places = _inner_edges(ends, nodes, own)

    def at_ends(at: np.ndarray, values: np.ndarray, length: int) -> np.ndarray:
        return np.bincount(at[0], values, length) + np.bincount(at[1], values, length)

    inner = at_ends(places, weight[inside], len(own))
    degree = at_ends(ends, abs(weight), len(names))
    leaving = (degree[nodes] - at_ends(places, abs(weight[inside]), len(own))).clip(0)
    cut, volume = np.bincount(own, leaving), np.bincount(own, degree[nodes])
    smaller = np.minimum(volume, degree.sum() - volume)
    sizes = np.bincount(own)
    ranked = nodes[np.lexsort((-inner, own))]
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
