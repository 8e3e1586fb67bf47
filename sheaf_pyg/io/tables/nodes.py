"""Tables keyed by node name: features and known labels."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any
from unicodedata import normalize

import numpy as np

from sheaf_pyg.common.files import escape_cell
from sheaf_pyg.io.source import Source, open_source, show
from sheaf_pyg.io.tables._table import read_table
from sheaf_pyg.io.tables.numbers import parse_numbers

_KEYS = ("node", "name", "id", "node_id", "node_name", "label")
_LABELS = ("community", "class", "modularity_class", "label", "group", "target", "truth")


def _keyed_rows(
    source: Source, names: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """Return the nodes, their cells without the key, their lines, and the header if any."""
    # Later spellings win: the exact name, else the other Unicode form or our own CSV escape.
    spellings = (escape_cell, partial(normalize, "NFC"), partial(normalize, "NFD"), str)
    index = {spell(name): node for spell in spellings for node, name in enumerate(names)}
    marks = "".join(set("#%") - {name[:1] for name in names})
    table = read_table(source, source.text, None, marks)
    if len(table.cells) and table.cells[0, 0] not in index:
        table.drop_title(source, table.one_cell_titles())
    if table.cells.shape[1] < 2:
        raise source.error("it needs a column of node names and at least one of values.")
    titles, key = [], 0
    if table.cells[0, 0] not in index:
        titles = [cell.lower() for cell in table.cells[0]]
        table.drop(1)
        # An untitled first column may be the row numbers that pandas and R write.
        numbered = not titles[0] and len(titles) > 2
        keyed = [column for column, title in enumerate(titles) if title in _KEYS]
        # The first column is the key, unless another fits better.
        candidates = [*keyed, 0, 1] if numbered else [0, *keyed]
        key = max(candidates, key=lambda column: len(index.keys() & set(table.cells[:, column])))
        if numbered and key:
            table.cells, titles, key = table.cells[:, 1:], titles[1:], key - 1
        del titles[key]
    rows: dict[int, int] = {}
    unknown = []
    for row, name in enumerate(table.cells[:, key]):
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
        warnings.warn(
            f"{source.where(table.lines[unknown[0]])}: {show(table.cells[unknown[0], key])} is no "
            f"node of the graph. {len(unknown):,} such row(s) are left out.",
            stacklevel=3,
        )
    picked = list(rows.values())
    return np.array(list(rows)), np.delete(table.cells[picked], key, 1), table.lines[picked], titles


def read_features(path: str, names: list[str], decimal: str | None, **limits: Any) -> np.ndarray:
    """Return a row of numbers for each node, ``[N, F]``."""
    source = open_source(path, **limits)
    nodes, cells, lines, _ = _keyed_rows(source, names)
    if len(nodes) < len(names):
        missing = np.setdiff1d(np.arange(len(names)), nodes)
        raise source.error(
            f"{len(missing):,} node(s) have no row, such as {show(names[missing[0]])}."
        )
    values = parse_numbers(source, cells.ravel(), lines.repeat(cells.shape[1]), "feature", decimal)
    return values.reshape(cells.shape)[nodes.argsort()]


def read_labels(path: str, names: list[str], **limits: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes that have a known label, and those labels as text."""
    source = open_source(path, **limits)
    nodes, cells, lines, titles = _keyed_rows(source, names)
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
