"""Adjacency matrices of NumPy, SciPy and torch."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from sheaf_pyg.common.tensors import to_matrix
from sheaf_pyg.common.warn import warn
from sheaf_pyg.graph._listed import DROP_LOOPS, Listed, Weights


def from_matrix(matrix: Any, weights: Weights) -> Listed:
    """The columns are the nonzeros, in ``tocoo()`` order. A zero is no edge, stored or not."""
    weights.refuse_name("a matrix")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"graph must be a square matrix, but has shape {list(matrix.shape)}. Pass an "
            f"edge_index as an integer tensor of shape [2, E], and rows of edges as a list, with "
            f"tolist()."
        )
    if isinstance(matrix, Tensor):
        matrix = to_matrix(matrix)
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"graph must be a real matrix, but has dtype {matrix.dtype}.")
    if scipy.sparse.issparse(matrix):
        if hasattr(matrix, "indptr") and matrix.indptr.dtype != matrix.indices.dtype:
            matrix = matrix.copy()  # SciPy's routines need one dtype, which a copy has.
        entries = matrix.tocoo()
        ends, values = np.stack([entries.row, entries.col]), entries.data
        zeros = np.count_nonzero((values == 0) & (ends[0] != ends[1]))
        if zeros and matrix.format != "bsr":  # Its blocks are padded.
            warn(
                f"The matrix stores {zeros:,} zero(s), and a zero is no edge. If they are edges, "
                "such as distances of 0, set all stored values to 1. If not, call "
                "eliminate_zeros()."
            )
        ends, values = ends[:, values != 0], values[values != 0]
        plain = (values == 1).all() and entries.tocsr().nnz == entries.nnz
    else:
        matrix = np.asarray(np.ma.filled(matrix, 0))
        ends = np.stack(matrix.nonzero())
        values = matrix[ends[0], ends[1]]
        plain = (values == 1).all()
    if weights.wanted and np.isinf(values[ends[0] == ends[1]]).any():
        raise ValueError(f"The diagonal of graph holds self-loops of infinite weight. {DROP_LOOPS}")
    weight = torch.from_numpy(values.astype(np.float64)) if weights.wanted and not plain else None
    return Listed(torch.from_numpy(ends.astype(np.int64)), weight, matrix.shape[0])


def from_tensor(tensor: Tensor, weights: Weights) -> Listed:
    """An integer tensor with two rows is an ``edge_index``. Any other is a matrix."""
    integer = not (tensor.is_floating_point() or tensor.is_complex() or tensor.dtype == torch.bool)
    square = tensor.dim() == 2 and tensor.size(0) == tensor.size(1)
    two_rows = tensor.layout == torch.strided and tensor.dim() == 2 and len(tensor) == 2
    if two_rows and (integer or not square):
        weights.refuse_name("an edge_index")
        return Listed(tensor)
    listed = from_matrix(tensor, weights)
    return listed._replace(edge_index=listed.edge_index.to(tensor.device))
