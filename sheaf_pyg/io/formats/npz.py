"""Sparse matrices from ``scipy.sparse.save_npz``."""

from __future__ import annotations

import io

import numpy as np
import scipy.sparse

from sheaf_pyg.io.listing import Listing, warn_of_stored_zeros
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source


def read_npz(source: Source, options: Options) -> Listing:
    """Read a square real matrix. SciPy loads it with pickles turned off."""
    try:
        matrix = scipy.sparse.load_npz(io.BytesIO(source.content))
        if hasattr(matrix, "check_format"):  # Converting trusts the indices.
            matrix.check_format(full_check=True)
    except Exception as error:  # Damage surfaces as errors of many kinds.
        raise source.error(f"this is no matrix from scipy.sparse.save_npz ({error}).") from None
    if matrix.shape != matrix.shape[:1] * 2 or matrix.dtype.kind not in "biuf":
        raise source.error(
            f"a matrix must be square and real, but this is {matrix.shape} of {matrix.dtype}."
        )
    names = list(map(str, range(source.check_nodes(matrix.shape[0]))))
    entries = matrix.tocoo()
    ends, kept = np.array(entries.coords, np.int64), entries.data != 0
    warn_of_stored_zeros(source, int(np.count_nonzero(~kept & (ends[0] != ends[1]))))
    weights = entries.data[kept].astype(np.float64)
    lines = np.zeros(len(weights), np.int64)
    return Listing(names, ends[:, kept], lines, weights, "the entries", matrix=True)
