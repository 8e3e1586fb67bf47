"""A graph as its container lists it, and the choice of its weights."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.common.checks import describe
from sheaf_pyg.common.titles import NOT_WEIGHTS, simplify
from sheaf_pyg.common.warn import warn
from sheaf_pyg.graph._order import sort_names

ADVICE = " Pass weighted=False to ignore the weights."
DROP_LOOPS = (
    "Drop them: np.fill_diagonal(matrix, 0) for an array, or else leave out the edges from a node "
    "to itself."
)
# Numbers that name an edge or its kind, or that the layers read.
_NOT_WEIGHTS = {"id", "key", "_igraph_index", "e_id", "edge_id", "edge_type", "edge_threshold"}


class Listed(NamedTuple):
    """Columns and weights in the container's order, not yet checked."""

    edge_index: Tensor
    edge_weight: Tensor | None = None
    num_nodes: int | None = None
    names: Sequence[Hashable] | None = None
    undirected: bool = False  # Each column stands for both directions.


class Weights:
    """Which weights the caller wants."""

    def __init__(self, weighted: Any = True, name: Hashable | None = None) -> None:
        # The two usual names always meant what they say.
        if isinstance(weighted, str) and weighted not in ("weight", "edge_weight"):
            raise TypeError(
                f"weighted must be True or False, but got {weighted!r}. "
                f"To name the attribute that holds the weights, pass weight={weighted!r}."
            )
        if not isinstance(weighted, str | numbers.Integral | np.bool_ | None):
            raise TypeError(
                f"weighted must be True or False, but got {describe(weighted)}. "
                "Store the weights on the graph, and name them with weight."
            )
        if isinstance(name, bool) or not isinstance(name, str | numbers.Integral | None):
            raise TypeError(f"weight must name an attribute or column, but got {describe(name)}.")
        if name is not None and not weighted:
            raise ValueError(f"weight={name!r} picks weights, but weighted=False ignores them.")
        self.wanted, self.name = bool(weighted), name

    def refuse_name(self, kind: str) -> None:
        """Raise if a name was given for a container that has no attributes."""
        if self.name is not None:
            raise ValueError(f"weight={self.name!r} names an attribute, but {kind} has none.")

    def pick(
        self,
        names: Collection[Hashable],
        values: Callable[[Any], Any],
        usual: Iterable[Hashable] = ("weight", "edge_weight"),
    ) -> Hashable | None:
        """Choose among the edges' attributes. Warn if numbers are about to go unused."""
        if not self.wanted:
            return None
        if self.name is not None:
            if self.name not in names:
                known = ", ".join(map(repr, names)) or "no attribute"
                raise ValueError(f"weight={self.name!r}, but the edges have {known}.")
            return self.name
        found = next((name for name in usual if name in names), None)
        if found is None:
            unused = [
                name
                for name in names
                if name not in _NOT_WEIGHTS
                and simplify(str(name)) not in NOT_WEIGHTS
                and _varies(values(name))
            ]
            if unused:
                warn(
                    f"The edges carry numbers in {', '.join(map(repr, unused))}, which are not "
                    f"used. Pass weight={unused[0]!r} to use them as weights, or weighted=False "
                    "to ignore them."
                )
        return found


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number | np.bool_) and not isinstance(value, complex)


def _varies(values: Any) -> bool:
    """Whether ``values`` holds one number for each edge, and they would change the graph."""
    if isinstance(values, Tensor):
        column = values.layout == torch.strided and values.shape[1:].numel() == 1
        return column and values.dtype != torch.bool and bool((values != values[:1]).any())
    values = values.tolist() if hasattr(values, "tolist") else values
    given = [value for value in values if value is not None]
    numeric = all(_is_number(value) and not isinstance(value, bool) for value in given)
    return numeric and len(set(values)) > 1


def as_weights(values: Sequence[Any], ends: Sequence[Sequence[Any]]) -> Tensor:
    """Turn a number for each edge into a tensor. A missing one is 1, as in networkx."""
    if not set(map(type, values)) <= {int, float, type(None)}:
        for value, edge in zip(values, ends, strict=True):
            if value is not None and not _is_number(value):
                raise TypeError(
                    f"Weights must be numbers, but edge {tuple(edge[:2])} has "
                    f"{describe(value)}.{ADVICE}"
                )
    return torch.from_numpy(np.array([1 if one is None else one for one in values], np.float64))


def from_records(
    edges: Sequence[Sequence[Any]], names: Sequence[Hashable] | None, weights: Weights
) -> Listed:
    """Read ``(u, v, attributes)``. Nodes that are not declared come in the order of their names."""
    if names is None:
        names = list(dict.fromkeys(node for edge in edges for node in edge[:2]))
        names = [names[place] for place in sort_names(names)]
    index = {name: node for node, name in enumerate(names)}
    ends = np.array([[index[edge[end]] for edge in edges] for end in (0, 1)], np.int64)
    attributes: list[Mapping[Any, Any]] = [edge[2] for edge in edges]

    def values(name: Hashable) -> list[Any]:
        return [found.get(name) for found in attributes]

    known = dict.fromkeys(key for one in attributes for key in one if one[key] is not None)
    name = weights.pick(known, values) if edges else None
    weight = None if name is None else as_weights(values(name), edges)
    return Listed(torch.from_numpy(ends), weight, len(names), names)
