"""How an argument with a value for each node is matched to the nodes.

An array, a list, and a polars or Arrow table go by position. A dict goes by its keys. A pandas
object goes by its index where the graph has names. Where it has none, the index might hold the
nodes' numbers or be left over from a larger table, so it must not contradict the position.
"""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.common.checks import check_length, check_tensor, describe
from sheaf_pyg.common.frames import as_pandas
from sheaf_pyg.common.tensors import as_tensor, to_numpy
from sheaf_pyg.common.warn import warn
from sheaf_pyg.graph._order import rank_names, sort_names
from sheaf_pyg.graph.names import find_names
from sheaf_pyg.graph.simple import SimpleGraph


class Labels(NamedTuple):
    """Labels as integers."""

    numbers: np.ndarray  # Of each node, with -1 for unknown.
    given: np.ndarray  # Also of the nodes that the graph lacks.
    names: dict[int, Hashable] | None  # What each number stands for, unless numbers were given.


@dataclass(frozen=True)
class Nodes:
    """A graph's nodes, in the caller's order. Each method takes the argument's name first."""

    count: int
    names: Sequence[Hashable] | None = None
    shuffled: bool = False  # They are numbered, but lie in an order that nobody chose.

    @classmethod
    def of(cls, graph: SimpleGraph, source: Any) -> Nodes:
        """The nodes of ``graph``, which was converted from ``source``."""
        shuffled = isinstance(source, nx.Graph) and graph.rank is not None and _is_shuffled(source)
        return cls(graph.num_nodes, graph.names, shuffled)

    def name(self, node: int) -> Hashable:
        """What the caller calls a node."""
        return node if self.names is None else self.names[node]

    def rows(self, argument: str, value: Any) -> Any:
        """Return a table or dict of numbers as an array in node order, and leave the rest be."""
        values, places = self._match(argument, value, partial=False)
        if hasattr(values, "iloc"):
            values = _table_of_numbers(argument, values)
        return values if places is None else np.asarray(values)[places]

    def labels(self, argument: str, value: Any, partial: bool = False) -> Labels:
        """Read integers, strings or categories. With ``partial``, some may be missing or ``""``."""
        values, places = self._match(argument, value, partial)
        values, names = _numbered(argument, _column(argument, values), partial)
        given = self._checked(argument, values, "integer", places).astype(np.int64)
        return Labels(given if places is None else np.append(given, -1)[places], given, names)

    def mask(self, argument: str, value: Any) -> np.ndarray:
        """Read booleans. A node that has none is false."""
        values, places = self._match(argument, value, partial=True)
        values = _column(argument, values)
        if hasattr(values, "iloc") or places is not None:
            marks = [False if cell is None else cell for cell in _cells(values)]
            values = np.array([False, *marks])[1:]  # Boolean even if empty.
        given = self._checked(argument, values, "boolean", places)
        return given if places is None else np.append(given, False)[places]

    def find(self, argument: str, keys: Sequence[Hashable], partial: bool) -> np.ndarray:
        """Each node's place among ``keys``. With ``partial``, -1 if it has none."""
        own = range(self.count) if self.names is None else self.names
        if own == keys:
            return np.arange(self.count)
        places = find_names(own, keys)
        advice = "To go by position in place of name, pass an array in the graph's order of nodes."
        if len(keys) and self.count and places.max() < 0:
            raise ValueError(
                f"{argument} shares no node with the graph: it has names like {keys[0]!r}, and the "
                f"graph like {own[0]!r}. {advice}"
            )
        if not partial and (places < 0).any():
            raise ValueError(f"{argument} has no node {own[int(places.argmin())]!r}. {advice}")
        return places

    def _match(self, argument: str, value: Any, partial: bool) -> tuple[Any, np.ndarray | None]:
        """Return the values, and each node's place among them, or ``None`` to go by position."""
        if isinstance(value, Mapping):
            return list(value.values()), self.find(argument, list(value), partial)
        table = as_pandas(value)
        if hasattr(table, "iloc"):
            keys = table.index.tolist()
            counts = keys == list(range(len(keys)))
            has_index = hasattr(value, "iloc") or not counts
            if has_index and self._goes_by_index(argument, keys, counts, partial):
                if not table.index.is_unique:
                    twice = keys[table.index.duplicated().argmax()]
                    raise ValueError(
                        f"The index of {argument} holds {twice!r} twice. Keep one row for each "
                        f"node, or pass {argument}.to_numpy() to go by position."
                    )
                return table, self.find(argument, keys, partial)
        if self.shuffled:
            self._warn_of_order(argument)
        return table, None

    def _goes_by_index(self, argument: str, keys: list[Any], counts: bool, partial: bool) -> bool:
        if self.names is not None:
            if not counts:
                return True
            found = find_names(self.names, keys) >= 0
            if partial and len(keys) == self.count and found.any() and not found.all():
                warn(
                    f"{argument} is matched by its index, 0 to {self.count - 1}, which lacks the "
                    f"node {self.name(int(found.argmin()))!r}. If that only counts the rows, pass "
                    f"{argument}.to_numpy(). If it names nodes, pass {argument}.to_dict()."
                )
            return bool(found.any())
        if len(keys) != self.count:
            return partial
        if counts or (not partial and rank_names(keys) is None):
            return False  # A rising index that names every node agrees with the position.
        places = find_names(range(self.count), keys)
        moved = np.flatnonzero((places >= 0) & (places != np.arange(self.count)))
        if len(moved) and partial and set(keys) == set(range(self.count)):
            # Earlier releases took such labels by their index, and programs rely on that.
            warn(
                f"{argument} is matched by its index, which holds the nodes' numbers in another "
                f"order. If that is meant, pass {argument}.sort_index(). To go by position, pass "
                f"{argument}.to_numpy()."
            )
            return True
        if len(moved):
            row = places[moved[0]]
            raise ValueError(
                f"Row {row} of {argument} has the index {keys[row]!r}, and the graph has no names "
                f"to tell whether it belongs to node {row} or node {moved[0]}. To go by position, "
                f"pass {argument}.to_numpy(). To go by index, pass "
                f"{argument}.rename(index=int).reindex(range({self.count}))."
            )
        return False

    def _warn_of_order(self, argument: str) -> None:
        assert self.names is not None
        order = sort_names(self.names)
        row = int((order != np.arange(self.count)).argmax())
        warn(
            f"{argument} is read in the order in which the nodes were added to the graph, so row "
            f"{row} belongs to node {self.names[row]!r}, not to node {self.names[order[row]]!r}. "
            "If that is meant, pass pd.DataFrame(array, index=list(graph)). If the rows go by "
            "node number, pass pd.DataFrame(array, index=sorted(graph, key=int)), or add the "
            "nodes in that order before the edges."
        )

    def _checked(
        self, argument: str, values: Any, kind: str, places: np.ndarray | None
    ) -> np.ndarray:
        tensor = as_tensor(values, torch.device("cpu"))
        check_tensor(argument, tensor, kind)
        check_length(argument, tensor, self.count if places is None else len(tensor), "node")
        return to_numpy(tensor)


def _is_shuffled(graph: nx.Graph) -> bool:
    """Whether nodes that are out of order might be taken for row numbers, from 0 or from 1."""
    # networkx's block models add each block as a set, so both readings give a node the same block.
    block = graph.nodes(data="block")
    if graph.name == "stochastic_block_model" and all(
        row in graph and own == block[row] for row, (_, own) in enumerate(block)
    ):
        return False
    texts = set(map(str, graph))
    return any(all(str(first + node) in texts for node in range(len(graph))) for first in (0, 1))


def _table_of_numbers(argument: str, table: Any) -> np.ndarray:
    frame = (table.to_frame() if table.ndim == 1 else table).infer_objects()
    if others := [title for title, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]:
        raise TypeError(
            f"{argument} must hold numbers, but these columns do not: "
            f"{', '.join(map(repr, others[:10]))}{', ...' * (len(others) > 10)}. Drop them, or "
            "encode them, as pd.get_dummies does. Names of nodes belong in a pandas index."
        )
    values = frame.to_numpy(np.float64, na_value=np.nan)
    return np.array(values, order="C")  # Sums over another layout would round differently.


def _column(argument: str, values: Any) -> Any:
    if isinstance(values, Tensor) or getattr(values, "ndim", 1) != 2:
        return values
    if values.shape[1] != 1:
        raise ValueError(
            f"{argument} must be one column, but has {values.shape[1]}. Pick the one that is meant."
        )
    return getattr(values, "iloc", values)[:, 0]


def _cells(values: Any) -> list[Any]:
    """Python's own values, with ``None`` for every kind of missing one."""
    import pandas as pd  # It is slow to import.

    series = pd.Series(values, dtype=object)
    return [None if gap else cell for cell, gap in zip(series, series.isna(), strict=True)]


def _numbered(argument: str, values: Any, partial: bool) -> tuple[Any, dict[int, Hashable] | None]:
    """Whole numbers stay. Categories are numbered in their order, and strings as they sort."""
    if isinstance(values, Tensor) or not (
        isinstance(values, list | tuple) or getattr(values, "ndim", 0) == 1
    ):
        return values, None
    if isinstance(values, np.ndarray) and values.dtype.kind in "biu":
        return values, None
    if isinstance(values, list | tuple):
        if set(map(type, values)) <= {int}:  # Spares the import of pandas.
            return np.array(values, np.int64), None
        values = [cell.tolist() if hasattr(cell, "tolist") else cell for cell in values]
    cells = _cells(values)
    if partial:
        cells = [None if _is_empty(cell) else cell for cell in cells]
    elif None in cells:
        raise ValueError(
            f"{argument} needs a label for each node, but row {cells.index(None)} has none."
        )
    known = [cell for cell in cells if cell is not None and cell != -1]
    if all(map(_is_whole, known)):
        return np.array([-1 if cell is None else int(cell) for cell in cells], np.int64), None
    if hasattr(getattr(values, "dtype", None), "categories"):
        names = [one for one in values.dtype.categories.tolist() if not (partial and one == "")]
    elif odd := [cell for cell in known if not isinstance(cell, str)]:
        culprit = next((cell for cell in odd if not _is_whole(cell)), odd[0])
        raise TypeError(
            f"{argument} must hold only integers, only strings, or categories, but holds "
            f"{describe(culprit)}."
        )
    else:
        names = list(dict.fromkeys(known))
        names = [names[place] for place in sort_names(names)]
    number = {name: place for place, name in enumerate(names)}
    return np.array([number.get(cell, -1) for cell in cells], np.int64), dict(enumerate(names))


def _is_empty(cell: object) -> bool:
    return isinstance(cell, str) and not cell


def _is_whole(cell: Any) -> bool:
    """A missing value turns a column of integers into floats."""
    return isinstance(cell, numbers.Integral) or (isinstance(cell, float) and cell.is_integer())
