"""What every parser produces: nodes and edges as the file lists them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sheaf_pyg.io.source import Source, show


@dataclass
class Listing:
    """Edges before repeats are merged. Weights are still text: ignored ones need not parse."""

    names: list[str]
    ends: np.ndarray  # [2, E]
    lines: np.ndarray  # [E]
    weights: Sequence[str] | np.ndarray | None = None
    weight_name: str | None = None
    header: bool | None = None  # None where the format has no such thing.
    decimal: str | None = None


@dataclass
class Collector:
    """Gathers the nodes and edges of a format that declares its nodes by id."""

    source: Source
    labels: dict[str, str | None] = field(default_factory=dict)
    edges: list[tuple[int, dict[str, str]]] = field(default_factory=list)

    def node(self, key: str | None, label: str | None, line: int) -> None:
        if key is None:
            raise self.source.error("a node has no id.", line)
        if key in self.labels:
            raise self.source.error(f"the node id {show(key)} is declared twice.", line)
        self.labels[key] = label

    def listing(self, weight_column: str | int | None, always_labels: bool) -> Listing:
        """Edges hold ``source``, ``target`` and their attributes, under lower-case keys."""
        index = {key: node for node, key in enumerate(self.labels)}
        ends = np.empty((2, len(self.edges)), np.int64)
        for column, (line, edge) in enumerate(self.edges):
            for side, end in enumerate(("source", "target")):
                if edge.get(end) not in index:
                    what = (
                        f"{show(edge[end])} is not a declared node" if end in edge else "is missing"
                    )
                    raise self.source.error(f"an edge's {end} {what}.", line)
                ends[side, column] = index[edge[end]]
        lines = np.array([line for line, _ in self.edges], np.int64)
        listing = Listing(self._names(always_labels), ends, lines, decimal=".")

        present = {key for _, edge in self.edges for key in edge} - {"source", "target", "id"}
        wanted = ("weight", "value") if weight_column is None else (str(weight_column).lower(),)
        name = next((key for key in wanted if key in present), None)
        if name is None and weight_column is not None:
            raise self.source.error(
                f"no edge has {show(weight_column)}; they have {sorted(present)}."
            )
        if name is not None:
            listing.weights = [edge.get(name, "1") for _, edge in self.edges]
            listing.weight_name = f"attribute {show(name)}"
        self.source.note_unused(present - {name})
        return listing

    def _names(self, always_labels: bool) -> list[str]:
        """Prefer labels to ids that a program made up, if they tell all nodes apart."""
        ids, labels = list(self.labels), self.labels.values()
        made_up = always_labels or all(re.fullmatch(r"n?[0-9]+(\.0)?", key) for key in ids)
        if not (made_up and any(labels)):
            return ids
        names = [key if label is None else label for key, label in self.labels.items()]
        if len(set(names)) < len(names):
            self.source.notes.append("labels repeat, so nodes are named by their ids")
            return ids
        if names != ids:
            self.source.notes.append("nodes are named by their labels")
        return names
