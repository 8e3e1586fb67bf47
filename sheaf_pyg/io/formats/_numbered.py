"""What the formats that number their nodes from 1 share."""

from __future__ import annotations

import numpy as np

from sheaf_pyg.io.listing import Listing
from sheaf_pyg.io.numbers import to_number
from sheaf_pyg.io.source import Source, show


class NumberedEdges:
    """Edges between the nodes 1 to ``count``."""

    def __init__(self, source: Source, count: str, line: int) -> None:
        self.source = source
        self.count = source.check_nodes(source.count(count, "the number of nodes", line), line)
        self.rows: list[tuple[int, int, int, bool]] = []
        self.weights: list[str | None] = []

    def node(self, cell: str, line: int) -> int:
        node = self.source.count(cell, "a node", line)
        if not 1 <= node <= self.count:
            raise self.source.error(f"the node {node} is not between 1 and {self.count}.", line)
        return node - 1

    def add(self, line: int, words: list[str], undirected: bool = False) -> None:
        """Add an edge from its two ends and perhaps a weight."""
        if len(words) < 2:
            raise self.source.error(f"the row {show(words[0])} does not name two nodes.", line)
        self.rows.append((self.node(words[0], line), self.node(words[1], line), line, undirected))
        self.weights.append(words[2] if words[2:] else None)

    def add_entry(self, line: int, row: int, column: int, cell: str, undirected: bool) -> None:
        if to_number(cell, ",") != 0:
            self.add(line, [str(row + 1), str(column + 1), cell], undirected)

    def add_matrix(self, line: int, entries: list[tuple[int, str]], first_mode: int) -> None:
        """In a two-mode network, rows are the first ``first_mode`` nodes and columns the rest."""
        rows, columns = first_mode or self.count, self.count - first_mode
        if len(entries) != rows * columns:
            raise self.source.error(
                f"the matrix needs {rows:,} x {columns:,} entries, but has {len(entries):,}.", line
            )
        for index, (place, cell) in enumerate(entries):
            row, column = divmod(index, columns)
            self.add_entry(place, row, first_mode + column, cell, first_mode > 0)

    def listing(self) -> Listing:
        table = np.array(self.rows, np.int64).reshape(-1, 4).T
        listing = Listing([str(node + 1) for node in range(self.count)], table[:2], table[2])
        listing.undirected = table[3] > 0
        if any(self.weights):
            listing.weights = [weight or "1" for weight in self.weights]
            listing.weight_name = "the edge values"
        return listing
