"""Adjacency matrices in delimited text."""

from __future__ import annotations

import re

import numpy as np

from sheaf_pyg.common.titles import end_columns
from sheaf_pyg.io.listing import Listing
from sheaf_pyg.io.source import Source
from sheaf_pyg.io.tables._table import Table, read_table
from sheaf_pyg.io.tables.numbers import NUMBER


def read_matrix(source: Source, delimiter: str | None, comments: str | None) -> Listing:
    """Read a square table, with or without names along its top and left."""
    table = read_table(source, source.text, delimiter, "#%" if comments is None else comments)
    table.drop_title(source, table.one_cell_titles())
    cells, lines, names = table.cells, table.lines, _matrix_names(table.cells)
    labelled = names is not None
    if labelled:
        cells, lines = cells[1:, -len(cells) + 1 :], lines[1:]
    if cells.shape[0] != cells.shape[1]:
        raise source.error(
            f"a matrix must be square, but this is {cells.shape[0]} x {cells.shape[1]}."
        )
    names = names or [str(node) for node in range(len(cells))]
    if len(set(names)) < len(names):
        raise source.error("the names along the top repeat.", table.lines[0])
    zero = np.frompyfunc(lambda cell: bool(re.fullmatch(r"-?[0.,]*([eE].00)?", cell)), 1, 1)
    ends = np.array(np.nonzero(~zero(cells).astype(bool)))
    return Listing(names, ends, lines[ends[0]], cells[tuple(ends)], "the entries", labelled)


def _matrix_names(cells: np.ndarray) -> list[str] | None:
    """The node names, if they stand down the first column or along the top of a square."""
    if len(cells) < 3 or cells.shape[1] not in (len(cells), len(cells) - 1):
        return None
    top, left = [cell for cell in cells[0] if cell], cells[1:, 0].tolist()
    if cells.shape[1] < len(cells):
        return top if len(set(top)) == len(left) else None
    repeated = top[-len(left) :] == left and not (NUMBER.fullmatch(cells[0, 0]) and cells[0, -1])
    # R titles the columns of an unnamed matrix V1, V2 and so on.
    return left if repeated or top == [f"V{name}" for name in left] else None


def refuse_matrix(source: Source, table: Table) -> None:
    """Raise if a table that is to be read as an edge list looks like a matrix."""
    start = table.one_cell_titles()
    if _is_matrix(table.cells[start:]):
        raise source.error(
            "this square table looks like an adjacency matrix, not an edge list. "
            "Pass --format matrix or --format edgelist (format=).",
            table.lines[start],
        )


def _is_matrix(cells: np.ndarray) -> bool:
    if len(cells) < 3 or end_columns(cells[0].tolist()):
        return False
    names = _matrix_names(cells)
    body = cells if names is None else cells[1:, -len(names) :]
    if body.shape[0] != body.shape[1] or not all(
        NUMBER.fullmatch(cell or "0") for cell in body[:50].flat
    ):
        return False
    hollow = all(not cell.strip("0.,e+") for cell in body.diagonal())
    binary = set(body.flat) <= {"0", "1", "0.0", "1.0"}
    # With two columns, only names on both sides tell a matrix from an edge list.
    labelled = names is not None and cells[0, -len(names) :].tolist() == cells[1:, 0].tolist()
    return (labelled and cells.shape[1] == len(cells)) or (
        len(body) > 2 and (len(body) > 4 or hollow or binary or (body == body.T).all())
    )
