from __future__ import annotations

from torch_geometric.data import Data

from sheaf_pyg.common.checks import describe


def check_data(data: Data) -> None:
    if not isinstance(data, Data):
        raise TypeError(f"data must be a Data or a Batch of them, but got {describe(data)}.")
