"""Grouping opinions."""

from __future__ import annotations

import math
import warnings

import numpy as np
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

# Centres are fitted on at most this many points, and counts compared on this many.
_FIT, _PROBE = 30_000, 3000


def unit_rows(x: np.ndarray) -> np.ndarray:
    """Scale each row to length 1, in float32. A row of zeros stays as it is."""
    length = np.linalg.norm(x, axis=1, keepdims=True)
    return (x / np.where(length > 0, length, 1)).astype(np.float32)


def one_hot(labels: np.ndarray) -> csr_array:
    """Labels as memberships ``[N, K]``, without the labels that are not in use."""
    used, compact = np.unique(labels, return_inverse=True)
    size = len(labels)
    return csr_array((np.ones(size), compact, np.arange(size + 1)), (size, len(used)))


def _sample(points: np.ndarray, most: int, random: np.random.Generator) -> np.ndarray:
    return points if len(points) <= most else random.choice(points, most, replace=False)


def kmeans(
    points: np.ndarray, count: int, random: np.random.Generator, tries: int = 20
) -> np.ndarray:
    """Return labels of at most ``count`` groups."""
    # scikit-learn takes a second to import, which a plain detection should not pay.
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    with threadpool_limits(1), warnings.catch_warnings():
        # With fewer distinct points than clusters, the caller makes up the number.
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = KMeans(count, n_init=tries, random_state=int(random.integers(2**32)))
        model.fit(_sample(points, max(_FIT, 10 * count), random))
        return model.predict(points).astype(np.int64)


def clearest_count(points: np.ndarray, random: np.random.Generator) -> int:
    """The number of groups with the best silhouette."""
    from sklearn.metrics import pairwise_distances, silhouette_score

    points = _sample(points, _PROBE, random)
    with threadpool_limits(1):
        distances = pairwise_distances(points)
    best, count = (-math.inf, 1), 2
    while count < min(len(points), 2 * best[1] + 6):
        labels = kmeans(points, count, random, tries=3)
        if len(np.unique(labels)) < count:
            break
        best = max(best, (silhouette_score(distances, labels, metric="precomputed"), count))
        count += 1 + count // 10
    return best[1]
