"""Node features as opinions, and k-means on what they settle into."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import scipy.sparse
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor

from sheaf_pyg.common.checks import describe
from sheaf_pyg.common.tensors import to_matrix
from sheaf_pyg.common.warn import warn
from sheaf_pyg.graph.edge_maps import disagreement
from sheaf_pyg.graph.simple import SimpleGraph

_DIM = 64
_FEW = 8
_EDGES_TO_TELL = 100


def check_features(features: Any, num_nodes: int) -> Any:
    """Return features as a float64 CSR matrix, ``[N, F]``, or None if they say nothing."""
    if isinstance(features, Tensor):
        features = to_matrix(features)
    sparse = scipy.sparse.issparse(features)
    if not (sparse or isinstance(features, np.ndarray)) or features.dtype.kind not in "biuf":
        raise TypeError(
            "features must be a real tensor, NumPy array or SciPy sparse matrix, such as data.x, "
            f"but got {describe(features)}."
        )
    if features.ndim not in (1, 2) or features.shape[0] != num_nodes or 0 in features.shape[1:]:
        raise ValueError(
            f"features must have one row for each of the {num_nodes} nodes, "
            f"but has shape {list(features.shape)}."
        )
    features = features.reshape(-1, 1) if features.ndim == 1 else features
    matrix = scipy.sparse.csr_array(features, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()  # A stored zero would count as an occurrence.
    bad = np.flatnonzero(~np.isfinite(matrix.data))
    if len(bad):
        row = matrix.indptr.searchsorted(bad[0], "right") - 1
        raise ValueError(f"features must be finite, but row {row} holds {matrix.data[bad[0]]}.")
    if (matrix[1:] != matrix[:-1]).nnz:
        return matrix
    if num_nodes > 1:
        warn("All nodes have the same features, so only the edges count.")
    return None


def embed(features: Any, random: np.random.Generator) -> np.ndarray:
    """Reduce checked features to centred unit vectors, ``[N, d]``."""
    # scikit-learn takes a second to import, which detection from structure should not pay.
    from sklearn.feature_extraction.text import TfidfTransformer
    from sklearn.preprocessing import normalize
    from sklearn.utils.extmath import randomized_svd

    num_nodes, width = features.shape
    mostly_zero = features.count_nonzero() < num_nodes * width / 2
    # Counts, or shares of counts. TF-IDF keeps only a row's direction, which needs many columns.
    if mostly_zero and width >= _FEW and features.data.min(initial=0) >= 0:
        features = TfidfTransformer().fit_transform(features)
    elif not mostly_zero or width <= _DIM:
        features = features.toarray()
        features -= features.mean(0)
    with threadpool_limits(1):  # Sums split over threads would round differently.
        if width > _DIM:
            seed = int(random.integers(2**32))
            left, singular, _ = randomized_svd(features, _DIM, n_iter=4, random_state=seed)
            features = left * singular
        elif scipy.sparse.issparse(features):
            features = features.toarray()
        centred = features - features.mean(0)
        centred /= np.sqrt((centred**2).sum(1).mean()) or 1.0
        covariance = centred.T @ centred / num_nodes
    # The trace is 1, so this is the inverse of how many directions hold the variance.
    if (covariance**2).sum() > 1 / 2.5:
        # A direction alone says little in one or two dimensions, so wrap them on a sphere.
        centred = np.hstack([2 * centred, 1 - (centred**2).sum(1, keepdims=True)])
    return normalize(centred)


def warn_if_unrelated(graph: SimpleGraph, start: np.ndarray) -> None:
    """Warn unless neighbours are closer in ``start`` than chance, by two standard errors."""
    if graph.num_edges < _EDGES_TO_TELL:
        return
    state = torch.from_numpy(start).unsqueeze(2)
    squares = disagreement(torch.from_numpy(graph.pairs), state).square()
    centre = np.average(start, 0, np.diff(graph.adjacency.indptr))
    by_chance = 2 * (1 - centre @ centre)  # Between unit vectors.
    if squares.mean() + 2 * squares.std() / graph.num_edges**0.5 > by_chance:
        warn(
            "Neighbours are no more alike in features than other nodes are, so the features "
            "may hide the graph's communities. Leave features out to go by the edges alone.",
        )


def cluster(
    start: np.ndarray, end: np.ndarray, degree: np.ndarray, count: int, random: np.random.Generator
) -> np.ndarray:
    """Group the opinions that diffused from ``start`` to ``end`` into at most ``count``."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.preprocessing import normalize

    # The fewer neighbours a node heard, the more its own features count. Otherwise a tiny
    # component, which reaches consensus at once, would form a tight cluster of noise.
    points = normalize(end + start / np.sqrt(1 + degree[:, None])).astype(np.float32)
    with threadpool_limits(1), warnings.catch_warnings():
        # With fewer distinct points than clusters, the caller makes up the number.
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = KMeans(count, n_init=20, random_state=int(random.integers(2**32)))
        return model.fit_predict(points).astype(np.int64)
