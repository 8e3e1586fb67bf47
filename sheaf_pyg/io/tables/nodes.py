"""Tables keyed by node name: features and known labels."""

from __future__ import annotations

from functools import partial
from typing import Any
from unicodedata import normalize

import numpy as np

from sheaf_pyg.common.columns import has_row_numbers, is_run, whole_ids
from sheaf_pyg.common.files import escape_cell
from sheaf_pyg.common.titles import TITLE_ROWS
from sheaf_pyg.io.numbers import parse_numbers
from sheaf_pyg.io.source import Source, open_source, show
from sheaf_pyg.io.tables._open import open_table
from sheaf_pyg.io.tables._roles import is_short_header
from sheaf_pyg.io.tables._table import Table

_KEYS = ("node", "name", "id", "node_id", "node_name", "label")
_LABELS = ("community", "class", "modularity_class", "label", "group", "target", "truth")


def _take_header(source: Source, table: Table, index: dict[str, int]) -> None:
    """A header is a first row that names no node."""

    def starts_with_a_node() -> bool:
        return not table.titled and whole_ids(table.cells[:1, 0])[0] in index

    if len(table.cells) and not (table.titled or starts_with_a_node()):
        table.drop_title(source, table.one_cell_titles())
    if table.cells.shape[1] < 2:
        raise source.error("it needs a column of node names and at least one of values.")
    # A title above the header may have several cells.
    keyed = [i for i, row in enumerate(table.cells[:TITLE_ROWS]) if row[0].lower() in _KEYS]
    if keyed and index.keys().isdisjoint(table.cells[: keyed[0] + 1, 0]):
        table.drop_title(source, keyed[0])
    if not starts_with_a_node():
        table.take_titles()
        table.titles = [title.lower() for title in table.titles]
        # Under the title node, it may be the last column that lacks one. R quotes row names.
        quoted = '\n"' + "".join(table.cells[:1, 0]) + '"' in source.text
        if (quoted or table.titles[0] not in _KEYS) and is_short_header(table.titles, table.cells):
            table.titles = ["", *table.titles[:-1]]


def _take_key(source: Source, table: Table, index: dict[str, int]) -> np.ndarray:
    """Remove the column of names, and any row numbers before it. Return the names."""
    numbered = bool(table.titles) and has_row_numbers(table.titles, table.cells)
    keyed = [table.titles.index(title) for title in _KEYS if title in table.titles]
    # The first column is the key, unless another fits better.
    candidates = [*keyed, 0, 1] if numbered else [0, *keyed]
    names = {column: table.cells[:, column] for column in candidates}
    for column, cells in names.items():
        if index.keys().isdisjoint(cells):
            names[column] = whole_ids(cells)
    fit = {column: len(index.keys() & set(cells)) for column, cells in names.items()}
    key = max(fit, key=fit.__getitem__)
    if numbered and not key and key not in keyed and fit[0] == fit[1] and is_run(names[0]):
        source.warn(
            f"the first column was read as the nodes, but it may number the rows, and "
            f"{table.describe(1)} holds nodes too. Title the right one 'node'."
        )
    kept = [i for i in range(numbered, table.cells.shape[1]) if i != key]
    table.cells = table.cells[:, kept]
    table.titles = table.titles and [table.titles[column] for column in kept]
    return names[key]


def _keyed_rows(source: Source, names: list[str]) -> tuple[np.ndarray, Table]:
    """Return the nodes that have a row, and those rows without their names."""
    # Later spellings win: the exact name, else the other Unicode form or our own CSV escape.
    spellings = (escape_cell, partial(normalize, "NFC"), partial(normalize, "NFD"), str)
    index = {spell(name): node for spell in spellings for node, name in enumerate(names)}
    marks = "".join(set("#%") - {name[:1] for name in names})
    table = open_table(source, None, marks, ("nodes", "vertices"))
    _take_header(source, table, index)
    keys = _take_key(source, table, index)
    rows: dict[int, int] = {}
    unknown = []
    for row, name in enumerate(keys):
        node = index.get(name)
        if node is None:
            unknown.append(row)
        elif rows.setdefault(node, row) != row:
            raise source.error(f"the node {show(name)} has a second row.", table.lines[row])
    if not rows:
        raise source.error(
            f"no row starts with a node of the graph, such as {show(''.join(names[:1]))}."
        )
    if unknown:
        source.warn(
            f"{show(keys[unknown[0]])} is no node of the graph. "
            f"{len(unknown):,} such row(s) are left out.",
            table.lines[unknown[0]],
        )
    picked = list(rows.values())
    table.cells, table.lines = table.cells[picked], table.lines[picked]
    return np.array(list(rows)), table


def read_features(path: str, names: list[str], decimal: str | None, **limits: Any) -> np.ndarray:
    """Return a row of numbers for each node, ``[N, F]``."""
    source = open_source(path, **limits)
    nodes, table = _keyed_rows(source, names)
    if len(nodes) < len(names):
        missing = np.setdiff1d(np.arange(len(names)), nodes)
        raise source.error(
            f"{len(missing):,} node(s) have no row, such as {show(names[missing[0]])}."
        )
    cells, lines = table.cells.ravel(), table.lines.repeat(table.cells.shape[1])
    values = parse_numbers(source, cells, lines, "feature", decimal or table.decimal(cells))
    return values.reshape(table.cells.shape)[nodes.argsort()]


def read_labels(path: str, names: list[str], **limits: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes that have a known label, and those labels as text."""
    source = open_source(path, **limits)
    nodes, table = _keyed_rows(source, names)
    cells, lines, titles = table.cells, table.lines, table.titles
    # Gephi's Label column holds display names, which differ for every node.
    columns = [column for column in range(cells.shape[1]) if any(cells[:, column])]
    columns = [column for column in columns if len(set(cells[:, column])) < len(cells)] or columns
    titled = [titles.index(title) for title in _LABELS if title in titles]
    columns = [column for column in titled if column in columns][:1] or columns
    if len(columns) > 1:
        raise source.error(
            "several columns may hold the label. Keep one, or title it class.", lines[0]
        )
    labels = cells[:, columns[0] if columns else 0]
    if not (labels != "").any():
        raise source.error("no node has a label.")
    return nodes[labels != ""], labels[labels != ""]
