"""Telling an edge list's title, header and row numbers from its data."""

from __future__ import annotations

import re
import warnings

import numpy as np

from sheaf_pyg.common.titles import TITLE_ROWS, USUAL_NAMES, WEIGHT_NAMES, end_columns, simplify
from sheaf_pyg.io.source import Source, show
from sheaf_pyg.io.tables._delimiter import SPACES, split_line
from sheaf_pyg.io.tables._table import Table, usual_width
from sheaf_pyg.io.tables.numbers import NUMBER

_SURELY_COUNTED = 10


def take_header(source: Source, table: Table, header: bool | None) -> list[str]:
    """Remove any title, header and row numbers from the table. Return the header's cells."""
    if header is False or not len(table.cells):
        return []
    row = _named_row(source, table, header)
    if row is None:
        table.drop_title(source, table.one_cell_titles())
        row = _contrasting_row(table.cells)
        if row is not None and not (header or _fits_the_data(table, row)):
            table.drop_title(source, row + 1)
            row = None
    if row is None:
        if _is_prose(table.cells):
            table.drop_title(source, 1)
        if titles := _commented_header(table):
            return titles
        if not (header or _numbers_rows(source, table.cells)):
            _warn_if_unsure(source, table)
            return []
    table.drop_title(source, row or 0)
    titles = table.cells[0].tolist()
    numbered = _numbers_rows(source, table.cells)
    table.drop(1)
    if not numbered:
        return titles
    source.notes.append(f"column {table.numbers[0]} taken as row numbers")
    table.cells, table.numbers = table.cells[:, 1:], table.numbers[1:]
    return titles[1:] if titles[-1] else titles[:-1]


def _named_row(source: Source, table: Table, header: bool | None) -> int | None:
    """The row that has titles such as source and target, unless it stands among edges."""
    cells = table.cells
    # A title may say "from" and "to" as well, and so may a later edge.
    width = usual_width(cells)
    reach = width if table.delimiter == SPACES else None
    named = [i for i, row in enumerate(cells[:TITLE_ROWS]) if end_columns(row[:reach].tolist())]
    if not named:
        return None
    row = min(named, key=lambda i: (_recurs(cells, i), abs(np.count_nonzero(cells[i]) - width), -i))
    if header is None and any(_is_edge(cells, above, row) for above in range(row)):
        if not _recurs(cells, row):
            _warn(source, table, row, "occur nowhere else, so this row may be a header", "an edge")
        return None
    if header is None and width == 2 and _recurs(cells, row):
        _warn(source, table, row, "name nodes too, so this row may be an edge", "a header")
    return row


def _contrasting_row(cells: np.ndarray) -> int | None:
    """The row of text that stands directly above columns of numbers, and below no edge."""
    for row in range(min(TITLE_ROWS, len(cells) - 1) if cells.shape[1] > 1 else 0):
        above_numbers = [
            bool(cell) and not NUMBER.fullmatch(cell) and all(map(NUMBER.fullmatch, column))
            for cell, column in zip(cells[row], cells[row + 1 : row + 1000].T, strict=True)
        ]
        # Full rows above a late contrast in the third column are edges with a faulty weight.
        clear = (np.count_nonzero(cells[:row], axis=1) != usual_width(cells[row + 1 :])).all()
        known = USUAL_NAMES & set(map(simplify, cells[row]))
        if all(above_numbers[:2]) or (any(above_numbers[2:]) and (clear or known)):
            nodes = any(map(NUMBER.fullmatch, cells[row, :2])) or _recurs(cells, row)
            edges_above = any(_is_edge(cells, above, row) for above in range(row))
            return None if nodes or edges_above else row
    return None


def _fits_the_data(table: Table, row: int) -> bool:
    """Whether a row of text has a cell for each column, as a header has and a title need not."""
    spare = np.count_nonzero(table.cells[row]) - usual_width(table.cells[row + 1 :])
    # Between commas, a titled column may be empty. Between spaces it cannot.
    fits = spare == 0 or (spare > 0 and table.delimiter != SPACES)
    return fits or (spare == -1 and _counts(table.cells[row + 1 :, 0]))


def _is_edge(cells: np.ndarray, row: int, header: int) -> bool:
    """Whether a row has the shape of those below ``header``, and shares a node with another."""
    below = cells[header + 1 : header + 1000]
    if not len(below) or np.count_nonzero(cells[row]) != usual_width(below):
        return False
    fits = (
        NUMBER.fullmatch(cell) or not all(map(NUMBER.fullmatch, column))
        for cell, column in zip(cells[row], below.T, strict=True)
    )
    return all(fits) and _recurs(cells, row)


def _is_prose(cells: np.ndarray) -> bool:
    """Whether the first row has more words than the others have cells, and is no edge."""
    width = usual_width(cells)
    weighed = width > 2 and NUMBER.fullmatch(cells[0, 2])
    wordy = any(re.search(r"[^\W\d]", cell) for cell in cells[0, width:])
    return len(cells) > 2 and wordy and not (weighed or _recurs(cells, 0))


def _commented_header(table: Table) -> list[str]:
    """SNAP and NumPy write the header as a comment. Prose that says "from" and "to" is none."""
    for line, comment in table.comments[::-1]:
        titles = split_line(comment.lstrip("#% \t"), table.delimiter)
        ends = end_columns(titles)
        if ends and line < table.lines[0] and len(titles) == table.cells.shape[1]:
            others = {simplify(title) for i, title in enumerate(titles) if i not in ends}
            prose = table.delimiter == SPACES and simplify(titles[ends[0]]) == "from"
            if not prose or max(ends) == 1 or others <= USUAL_NAMES:
                return titles
    return []


def _numbers_rows(source: Source, cells: np.ndarray) -> bool:
    """Whether the first column counts the rows, as pandas and R write it by default.

    It has no title. Between spaces, and from R's ``write.table``, the other titles shift left.
    """
    titles, first = cells[0], cells[1:, 0]
    shifted = all(titles[:-1]) and not titles[-1]
    others = titles[:-1] if shifted else titles[1:]
    nodes = [title for title in others if simplify(title) not in WEIGHT_NAMES]
    if len(nodes) < 2 or not (shifted or simplify(titles[0]) in ("", "unnamed0")):
        return False
    if not _counts(first):
        return False
    # Unless it is pandas' count or R's quoted one, the last column may just lack a title.
    from_zero = (
        len(first) >= _SURELY_COUNTED and first[0] == "0" and first[-1] == str(len(first) - 1)
    )
    sure = from_zero or f'\n"{first[0]}"' in source.text
    return not shifted or (sure and all(cells[1:, -1]))


def _counts(column: np.ndarray) -> bool:
    """Whether a column holds whole numbers, each once."""
    return len(column) > 0 and all(map(str.isdecimal, column)) and len(set(column)) == len(column)


def _recurs(cells: np.ndarray, row: int) -> bool:
    """Whether one of a row's first two cells is a node in a later row."""
    return any(cell and (cells[row + 1 :, :2] == cell).any() for cell in cells[row, :2])


def _warn_if_unsure(source: Source, table: Table) -> None:
    first, rest = table.cells[0], table.cells[1:1000, :2]
    if len(first) < 2 or not len(rest):
        return
    # A number above text or text above numbers, such as "Study 2" or pandas' titles 0 and 1.
    odd = len(rest) > 1 and any(
        {bool(NUMBER.fullmatch(below)) for below in column} == {not NUMBER.fullmatch(cell)}
        and not (table.cells[1:, :2] == cell).any()
        for cell, column in zip(first, rest.T, strict=False)
    )
    if odd or not (any(map(NUMBER.fullmatch, first)) or _recurs(table.cells, 0)):
        _warn(source, table, 0, "stand out, so this row may be a header or a title", "an edge")


def _warn(source: Source, table: Table, row: int, doubt: str, choice: str) -> None:
    one, other = map(show, table.cells[row, :2])
    warnings.warn(
        f"{source.where(table.lines[row])}: {one} and {other} {doubt}. It was read as {choice}. "
        "Pass --header or --no-header (header=).",
        stacklevel=2,
    )
