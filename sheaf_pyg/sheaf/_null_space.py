"""Rank and null space of a sparse matrix, by dense SVD of its independent blocks."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse
import torch
from scipy.sparse.csgraph import connected_components
from torch import Tensor

from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.kernels.adjacency import group_by

_MAX_ENTRIES = 500_000_000


def _check_size(rows: int, columns: int) -> None:
    if rows * columns > _MAX_ENTRIES:
        raise ValueError(
            f"Cohomology needs a dense {rows} x {columns} matrix here, and the limit is "
            f"{_MAX_ENTRIES:,} entries. To project opinions on H0 of a large sheaf, "
            "use SheafDiffusion(bump=None).settle."
        )


def _blocks(matrix: Tensor) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each block that shares no row or column with the rest, and its columns."""
    matrix = matrix.coalesce()
    entries = (to_numpy(matrix.values(), torch.float64), tuple(to_numpy(matrix.indices())))
    sparse = scipy.sparse.csr_array(entries, shape=tuple(matrix.shape))
    num_rows = sparse.shape[0]
    count, block = connected_components(scipy.sparse.bmat([[None, sparse], [sparse.T, None]]))
    row_start, rows = group_by(block[:num_rows].astype(np.int64), count)
    column_start, columns = group_by(block[num_rows:].astype(np.int64), count)
    sparse = sparse[rows][:, columns]
    for index in range(count):
        height, span = slice(*row_start[index : index + 2]), slice(*column_start[index : index + 2])
        part = sparse[height, span]
        _check_size(*part.shape)
        yield part.toarray(), columns[span]


def _count_nonzero(singular: np.ndarray, block: np.ndarray, dtype: torch.dtype) -> int:
    # The maps carry the rounding of their own dtype, and the SVD adds that of float64.
    noise = 8 * torch.finfo(dtype).eps + max(block.shape) * np.finfo(np.float64).eps
    return int((singular > noise * singular.max(initial=0)).sum())


def rank(matrix: Tensor) -> int:
    """Return the numerical rank of a sparse COO tensor."""
    if 0 in matrix.shape:
        return 0
    return sum(
        _count_nonzero(np.linalg.svd(block, compute_uv=False), block, matrix.dtype)
        for block, _ in _blocks(matrix)
        if block.size
    )


def null_space(matrix: Tensor) -> Tensor:
    """Return an orthonormal basis of the null space of a sparse COO tensor, as columns."""
    size = matrix.size(1)
    if 0 in matrix.shape:
        _check_size(size, size)
        return torch.eye(size, dtype=matrix.dtype, device=matrix.device)
    parts = []
    for block, columns in _blocks(matrix):
        _check_size(len(columns), len(columns))
        vectors = np.eye(len(columns))
        if block.size:
            _, singular, vectors = np.linalg.svd(block, full_matrices=len(block) < len(columns))
            vectors = vectors[_count_nonzero(singular, block, matrix.dtype) :]
        parts.append((columns, vectors.T))
    ends = np.cumsum([vectors.shape[1] for _, vectors in parts])
    _check_size(size, int(ends[-1]))
    basis = np.zeros((size, ends[-1]))
    for (columns, vectors), end in zip(parts, ends, strict=True):
        basis[columns, end - vectors.shape[1] : end] = vectors
    return torch.from_numpy(basis).to(matrix.dtype).to(matrix.device)
