"""Known labels as opinions. Pinned nodes are stubborn."""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from sheaf_pyg.community.constraints.given import Demands
from sheaf_pyg.community.opinions.clustering import kmeans, unit_rows
from sheaf_pyg.community.opinions.diffuser import Diffuser, Tick
from sheaf_pyg.graph.simple import SimpleGraph

_SHARPNESS, _ROUNDS, _STEPS, _STEP, _THRESHOLD, _RELUCTANCE = 8.0, 2, 20, 0.7, 4.0, 0.15


def _means(points: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, points.shape[1]))
    np.add.at(sums, labels, points)
    return unit_rows(sums)


def spread_labels(
    graph: SimpleGraph,
    points: np.ndarray | None,
    demands: Demands,
    count: int,
    random: np.random.Generator,
    tick: Tick,
) -> np.ndarray | None:
    """Start each node near the known groups that its features resemble, and diffuse.

    ``None`` if too much is known for ``count``, or too little without features.
    """
    known, pinned = demands.initial >= 0, demands.fixed
    kinds, given = np.unique(demands.initial[known], return_inverse=True)
    if not 0 < len(kinds) <= count <= 256 or (points is None and len(kinds) < count):
        return None
    certain = np.zeros((graph.num_nodes, count), np.float32)
    certain[known, given] = 1
    diffuser, opinions = Diffuser(graph, tick), certain
    if points is not None:
        centres = _means(points[known], given, len(kinds))
        if len(kinds) < count:  # The further groups are those least like any known one.
            found = _means(points, kmeans(points, count, random), count)
            centres = np.vstack(
                [centres, found[(found @ centres.T).max(1).argsort()[: count - len(kinds)]]]
            )
    for _ in range(1 if points is None else _ROUNDS):
        if points is not None:
            opinions = softmax(_SHARPNESS * np.einsum("nd,kd->nk", points, centres), 1)
            opinions[known] = certain[known]
        # Without features, the nodes that nothing is known of have no opinion to hold on to.
        reluctance = 0.0 if points is None else _RELUCTANCE
        labels = diffuser.run(opinions, _STEP, [_THRESHOLD] * _STEPS, reluctance, pinned).argmax(1)
        labels[pinned] = certain[pinned].argmax(1)
        if points is not None:
            centres = unit_rows(centres + _means(points, labels, count))
    return labels
