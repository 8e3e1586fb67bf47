"""What the formats that number their nodes from 1 share."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from sheaf_pyg.io.listing import Listing
from sheaf_pyg.io.source import Source, show


class NumberedEdges:
    """Edges between the nodes 1 to ``count``."""

    def __init__(self, source: Source, count: str, line: int) -> None:
        self.source = source
        self.count = source.check_nodes(source.count(count, "the number of nodes", line), line)
        self.rows: list[tuple[int, int, int]] = []
        self.weights: list[str | None] = []

    def node(self, cell: str | int, line: int) -> int:
        node = self.source.count(str(cell), "a node", line)
        if not 1 <= node <= self.count:
            raise self.source.error(f"the node {node} is not between 1 and {self.count}.", line)
        return node - 1

    def add(self, line: int, one: str | int, other: str | int, weight: str | None = None) -> None:
        self.rows.append((self.node(one, line), self.node(other, line), line))
        self.weights.append(weight)

    def add_row(self, line: int, words: list[str]) -> None:
        if len(words) < 2:
            raise self.source.error(f"the row {show(words[0])} does not name two nodes.", line)
        self.add(line, *words[:3])

    def add_entry(self, line: int, row: int, column: int, cell: str) -> None:
        if not _is_zero(cell):
            self.add(line, row + 1, column + 1, cell)

    def add_matrix(self, line: int, entries: list[tuple[int, str]], first_mode: int) -> None:
        """In a two-mode network, rows are the first ``first_mode`` nodes and columns the rest."""
        rows, columns = first_mode or self.count, self.count - first_mode
        if len(entries) != rows * columns:
            raise self.source.error(
                f"the matrix needs {rows:,} x {columns:,} entries, but has {len(entries):,}.", line
            )
        for index, (place, cell) in enumerate(entries):
            self.add_entry(place, index // columns, first_mode + index % columns, cell)

    def listing(self) -> Listing:
        table = np.array(self.rows, np.int64).reshape(-1, 3).T
        listing = Listing([str(node + 1) for node in range(self.count)], table[:2], table[2])
        if any(self.weights):
            listing.weights = [weight or "1" for weight in self.weights]
            listing.weight_name = "the edge values"
        return listing


def _is_zero(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[0.]+([eE][-+]?[0-9]+)?", cell))


def content_lines(source: Source, keep_blank: bool = False) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(source.text.split("\n"), 1):
        text = line.strip()
        if (text or keep_blank) and not text.startswith(("%", "#")):
            yield number, text
