"""pandas data frames: a square one, or one with a row for each edge."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import torch

from sheaf_pyg.common.titles import WEIGHT_NAMES, end_columns, paired_columns, simplify
from sheaf_pyg.common.warn import warn
from sheaf_pyg.graph._listed import Listed, Weights, as_weights
from sheaf_pyg.graph._matrices import from_matrix
from sheaf_pyg.graph._order import sort_names

_RENAME = "Name the columns of nodes 'source' and 'target'."


def from_frame(frame: pd.DataFrame, weights: Weights) -> Listed:
    """A frame is a matrix if its rows and columns name the same nodes."""
    if not frame.columns.is_unique:
        raise ValueError("graph has two columns of one name. Give each its own.")
    titles, rows = list(map(str, frame.columns)), list(map(str, frame.index))
    ends = end_columns(titles) or paired_columns(titles)
    counted = frame.index.equals(pd.RangeIndex(len(frame)))
    if len(rows) == len(titles) and all(dtype.kind in "biuf" for dtype in frame.dtypes):
        values = frame.to_numpy(np.float64, na_value=np.nan)
        symmetric = np.allclose(values, values.T, equal_nan=True)
        if set(rows) == set(titles):
            if counted and len(rows) in (2, 3) and not symmetric and values.max() > 1:
                warn(f"graph is read as a matrix. If its rows are edges: {_RENAME}")
            place = {title: column for column, title in enumerate(titles)}
            values = values[:, [place[row] for row in rows]]
            return from_matrix(values, weights)._replace(names=frame.index.tolist())
        if counted and ends is None and symmetric:  # Read from a file with no row names.
            return from_matrix(values, weights)._replace(names=frame.columns.tolist())
    return _from_rows(frame, ends or _first_two(frame), weights)


def _first_two(frame: pd.DataFrame) -> tuple[int, int]:
    """Take the first two columns for the nodes, unless another reading fits as well."""
    if frame.shape[1] < 2:
        raise ValueError(f"graph needs two columns of nodes, but has {frame.shape[1]}.")
    first, second = frame.iloc[:, 0], frame.iloc[:, 1]
    fractions = any(one.dtype.kind == "f" and (one % 1 > 0).any() for one in (first, second))
    rest = [frame.iloc[:, column] for column in range(1, frame.shape[1])]
    counts = all(one.dtype.kind == "b" or one.isin([0, 1]).all() for one in rest)
    matrix = len(frame) > 2 and len(rest) > 1 and (counts or len(frame) == len(rest) > 3)
    counter = (
        len(rest) > 1
        and first.is_unique
        and (simplify(str(first.name)) in ("id", "index", "unnamed0", "edge", "edgeid"))
    )
    named_rows = (
        frame.index.dtype.kind == "O" and frame.index.is_unique and first.dtype.kind in "biuf"
    )
    if fractions or matrix or counter or named_rows:
        raise ValueError(
            f"It is unclear whether the columns {first.name!r} and {second.name!r} of graph hold "
            f"nodes. {_RENAME} A matrix needs the same names on its rows and columns."
        )
    if (
        len(rest) > 1
        and len(frame) > 3
        and first.dtype.kind in "iu"
        and (first.diff()[1:] == 1).all()
    ):
        warn(f"The column {first.name!r} is read as nodes, but may count the rows. {_RENAME}")
    return 0, 1


def _from_rows(frame: pd.DataFrame, ends: tuple[int, int], weights: Weights) -> Listed:
    pairs = [frame.iloc[:, end] for end in ends]
    codes, found = pd.factorize(pd.concat(pairs, ignore_index=True))
    if (codes < 0).any():
        row = frame.index[int((codes < 0).argmax()) % len(frame)]
        raise ValueError(f"Row {row} of graph lacks a node. Drop it, or name both ends.")
    names: list[Any] = [
        int(name) if isinstance(name, float) and name.is_integer() else name
        for name in found.tolist()
    ]
    if len(set(map(str, names))) < len(names):
        raise ValueError(
            "graph has the same node as a number and as text. Give both columns of nodes one dtype."
        )
    order = sort_names(names)
    edge_index = torch.from_numpy(order.argsort()[codes].reshape(2, -1))

    others = [title for place, title in enumerate(frame.columns) if place not in ends]
    usual: list[Hashable] = [one for one in others if simplify(str(one)) in WEIGHT_NAMES]
    usual.sort(key=lambda title: WEIGHT_NAMES.index(simplify(str(title))))
    if frame.columns.tolist() == [0, 1, 2]:  # Triples.
        usual = [2]
    name, weight = weights.pick(others, frame.__getitem__, usual), None
    if name is not None and frame[name].dtype.kind in "biuf":
        weight = torch.from_numpy(frame[name].to_numpy(np.float64, copy=True, na_value=np.nan))
    elif name is not None:
        weight = as_weights(frame[name].tolist(), list(zip(*pairs, strict=True)))
    return Listed(edge_index, weight, len(names), [names[place] for place in order])
