"""pandas data frames: a square one, or one with a row for each edge."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import torch

from sheaf_pyg.common.columns import Ends, doubt_values, guess_ends, weight_column
from sheaf_pyg.common.titles import end_columns, is_default_header, paired_columns, triple_columns
from sheaf_pyg.common.warn import warn
from sheaf_pyg.graph._listed import Listed, Weights, as_weights
from sheaf_pyg.graph._matrices import from_matrix
from sheaf_pyg.graph._order import sort_names

_RENAME = "Name the columns of nodes 'source' and 'target'."
_SAMPLE_CELLS = 300_000  # Enough for two columns of nodes to show some in common.


def from_frame(frame: pd.DataFrame, weights: Weights) -> Listed:
    """A frame is a matrix if its rows and columns name the same nodes."""
    if not frame.columns.is_unique:
        raise ValueError("graph has two columns of one name. Give each its own.")
    titles = list(map(str, frame.columns))
    if len(frame) == len(titles) - 1 > 2 and set(map(str, frame.iloc[:, 0])) == set(titles[1:]):
        frame, titles = frame.set_index(frame.columns[0]), titles[1:]  # polars has no index.
    ends = end_columns(titles) or paired_columns(titles)
    counted = frame.index.equals(pd.RangeIndex(len(frame)))
    if len(frame) == len(titles) and all(dtype.kind in "biuf" for dtype in frame.dtypes):
        rows = list(map(str, frame.index))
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
    titles = [] if is_default_header(titles) else titles
    return _from_rows(frame, titles, ends or _guess(frame, titles), weights)


def _as_text(frame: pd.DataFrame) -> np.ndarray:
    """Cells as a file would hold them."""
    return np.frompyfunc(str, 1, 1)(frame.astype(object).to_numpy(na_value=""))


def _guess(frame: pd.DataFrame, titles: list[str]) -> Ends:
    """Guess the ends as in a file. Refuse them where the dtypes or the index speak against it."""
    if frame.shape[1] < 2:
        raise ValueError(f"graph needs two columns of nodes, but has {frame.shape[1]}.")
    cells = _as_text(frame.head(_SAMPLE_CELLS // frame.shape[1]))
    ends, doubt, _ = guess_ends(titles, cells)
    first, second = (frame.iloc[:, end] for end in ends)
    both = f"the columns {first.name!r} and {second.name!r} of graph"
    fractions = any(one.dtype.kind == "f" and (one % 1 > 0).any() for one in (first, second))
    rest = frame.iloc[:, 1:]
    binary = min(rest.shape) > 1 and len(rest) > 2 and rest.isin([0, 1]).all(axis=None)
    matrix = binary or len(rest) == rest.shape[1] > 3
    named = frame.index.dtype.kind == "O" and frame.index.is_unique and first.dtype.kind in "biuf"
    if fractions or matrix or named:
        raise ValueError(
            f"It is unclear whether {both} hold nodes. {_RENAME} "
            "A matrix needs the same names on its rows and columns."
        )
    if not doubt and (values := doubt_values(titles, cells, ends)):
        doubt = f"the second holds {values}"
    if doubt:
        warn(f"Nodes were read from {both}, but {doubt}. {_RENAME}")
    return ends


def _from_rows(frame: pd.DataFrame, titles: list[str], ends: Ends, weights: Weights) -> Listed:
    pairs = [frame.iloc[:, end] for end in ends]
    nodes = pd.concat(pairs, ignore_index=True)
    if nodes.dtype.kind == "f":  # What int64 and uint64 have in common, and it rounds large ids.
        nodes = pd.concat([end.astype(object) for end in pairs], ignore_index=True)
    codes, found = pd.factorize(nodes)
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

    triple = triple_columns(titles)
    used = triple if triple and weights.name is None else ends
    others = [title for place, title in enumerate(frame.columns) if place not in used]
    column = weight_column(titles, _as_text(frame.head()), ends)
    usual = [] if column is None or (not titles and len(others) > 1) else [frame.columns[column]]
    name = weights.pick(others, lambda one: frame[one].to_numpy(object, na_value=None), usual)
    weight = torch.from_numpy(np.ones(len(frame))) if triple and weights.wanted else None
    if name is not None and frame[name].dtype.kind in "biuf":
        weight = torch.from_numpy(frame[name].to_numpy(np.float64, copy=True, na_value=np.nan))
    elif name is not None:
        weight = as_weights(frame[name].tolist(), list(zip(*pairs, strict=True)))
    return Listed(edge_index, weight, len(names), [names[place] for place in order])
