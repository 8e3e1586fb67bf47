"""What the caller knows or needs, checked."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch

from sheaf_pyg.common.checks import check_integer, check_length, check_tensor, describe
from sheaf_pyg.common.tensors import as_tensor, to_numpy
from sheaf_pyg.community.partition import Partition
from sheaf_pyg.graph.names import find_names
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.objective import NO_LIMIT

_CPU = torch.device("cpu")


class Constraints(NamedTuple):
    """Arrays are in the inner order of nodes."""

    initial: np.ndarray  # -1 where unknown.
    fixed: np.ndarray
    min_size: int
    max_size: int
    unused: int  # The first number that no earlier community had.

    def on_nodes(self, kept: np.ndarray) -> Constraints:
        return self._replace(initial=self.initial[kept], fixed=self.fixed[kept])


def _per_node(name: str, value: Any, kind: str, size: int) -> np.ndarray:
    tensor = as_tensor(value, _CPU)
    check_tensor(name, tensor, kind)
    check_length(name, tensor, size, "node")
    return to_numpy(tensor)


def _by_name(
    graph: SimpleGraph, names: Any, labels: np.ndarray, argument: str = "initial"
) -> np.ndarray:
    own = range(graph.num_nodes) if graph.names is None else graph.names
    if own == names:
        return labels
    places = find_names(own, names)
    if len(names) and graph.num_nodes and places.max() < 0:
        raise ValueError(
            f"{argument} shares no node with the graph: it has names like {names[0]!r}, and the "
            f"graph like {own[0]!r}."
        )
    return np.append(labels, -1)[places]


def _keyed(value: Any, graph: SimpleGraph) -> Any:
    """A series goes by its index, unless that only counts the rows of a graph with other names."""
    if not hasattr(value, "iloc") or value.ndim != 1:
        return value
    counts = value.index.tolist() == list(range(len(value)))
    strangers = graph.names is not None and find_names(graph.names, value.index).max(initial=-1) < 0
    return value.to_numpy() if counts and strangers else value.to_dict()


def _fixed(fixed: Any, graph: SimpleGraph) -> np.ndarray:
    if fixed is None:
        return np.zeros(graph.num_nodes, np.bool_)
    fixed = _keyed(fixed, graph)
    if not isinstance(fixed, Mapping):
        return _per_node("fixed", fixed, "boolean", graph.num_nodes)
    marks = _per_node("fixed", np.array([False, *fixed.values()])[1:], "boolean", len(fixed))
    return _by_name(graph, list(fixed), marks.astype(np.int64), "fixed") > 0


def _initial(initial: Any, graph: SimpleGraph) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's label, and all the labels that were given."""
    if isinstance(initial, Partition):
        labels = to_numpy(initial.labels)
        return _by_name(graph, initial.node_names or range(len(labels)), labels), labels
    if {"node", "community"} <= set(getattr(initial, "columns", ())):  # From `to_frame`.
        initial = initial.set_index("node")["community"]
    initial = _keyed(initial, graph)
    if isinstance(initial, Mapping):
        for label in initial.values():
            if not isinstance(label, numbers.Integral):
                raise TypeError(f"initial must map nodes to integers, but holds {describe(label)}.")
        labels = np.array(list(initial.values()), np.int64)
        return _by_name(graph, list(initial), labels), labels
    labels = _per_node("initial", initial, "integer", graph.num_nodes).astype(np.int64)
    return labels, labels


def check_constraints(
    graph: SimpleGraph, count: int | None, initial: Any, fixed: Any, min_size: Any, max_size: Any
) -> Constraints | None:
    """Raise, with the names of the arguments, where no partition could meet them."""
    if initial is None and fixed is None and min_size is None and max_size is None:
        return None
    size = graph.num_nodes
    min_size = 1 if min_size is None else check_integer("min_size", min_size, 1, NO_LIMIT)
    max_size = (
        NO_LIMIT if max_size is None else min(check_integer("max_size", max_size, 1), NO_LIMIT)
    )
    if min_size > max_size:
        raise ValueError(f"min_size={min_size} is above max_size={max_size}.")
    if count is not None and not count * min_size <= size <= count * max_size:
        limit = f"min_size={min_size}" if count * min_size > size else f"max_size={max_size}"
        raise ValueError(f"{size} nodes cannot make num_communities={count} under {limit}.")
    if initial is None and fixed is not None:
        raise ValueError(
            "fixed marks the nodes that keep their initial label, so it needs initial."
        )
    labels, given = (np.full(size, -1),) * 2 if initial is None else _initial(initial, graph)
    if given.min(initial=0) < -1:
        raise ValueError(
            f"initial holds {given.min()}, but labels start at 0, with -1 for unknown."
        )
    pinned = _fixed(fixed, graph)
    if (labels[pinned] < 0).any():
        node = int((pinned & (labels < 0)).argmax())
        name = node if graph.names is None else graph.names[node]
        raise ValueError(f"fixed marks the node {name!r}, but initial has no label for it.")
    kinds, sizes = np.unique(labels[pinned], return_counts=True)
    if sizes.max(initial=0) > max_size:
        raise ValueError(
            f"fixed pins {sizes.max()} nodes to community {kinds[sizes.argmax()]}, more than "
            f"max_size={max_size}."
        )
    if count is not None and not len(kinds) <= count <= len(kinds) + size - sizes.sum():
        raise ValueError(
            f"fixed pins {sizes.sum()} of {size} nodes to {len(kinds)} communities, so there "
            f"cannot be num_communities={count}."
        )
    return Constraints(
        graph.inward(labels),
        graph.inward(pinned),
        min_size,
        max_size,
        int(given.max(initial=-1)) + 1,
    )


def keep_numbers(labels: np.ndarray, constraints: Constraints) -> np.ndarray:
    """Give each community the earlier number that it shares most nodes with, or an unused one.

    ``labels`` are sorted by size, and pins come first.
    """
    known = constraints.initial >= 0
    old, compact = np.unique(constraints.initial[known], return_inverse=True)
    keys, place = np.unique(labels[known] * len(old) + compact, return_inverse=True)
    shared = np.bincount(place, 1 + len(labels) * constraints.fixed[known], len(keys))
    numbers, taken = np.full(labels.max(initial=-1) + 1, -1), set()
    for key in keys[np.argsort(-shared, kind="stable")].tolist():
        label, before = divmod(key, len(old))
        if numbers[label] < 0 and before not in taken:
            numbers[label] = old[before]
            taken.add(before)
    numbers[numbers < 0] = constraints.unused + np.arange(np.count_nonzero(numbers < 0))
    return numbers[labels]
