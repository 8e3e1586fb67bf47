"""What only text needs of a column: its spelling of ids, and its place under the titles."""

from __future__ import annotations

import numpy as np

from sheaf_pyg.common.columns import whole_ids


def node_ids(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Two columns of nodes as ``[E, 2]``. Beside names such as 1.1, the name 1.0 stays."""
    pair = [whole_ids(one), whole_ids(other)]
    if (pair[0] is one) != (pair[1] is other) and not set(one).isdisjoint(other):
        pair = [one, other]
    return np.stack(pair, 1)


def is_short_header(titles: list[str], body: np.ndarray) -> bool:
    """Whether titles lack one for a column that is full, as R writes them over row names."""
    return len(titles) > 1 and all(titles[:-1]) and not titles[-1] and all(body[:, -1])
