"""Telling an edge list's title and header from its data."""

from __future__ import annotations

import re

import numpy as np

from sheaf_pyg.common.columns import NUMBER, counts, is_run
from sheaf_pyg.common.titles import (
    COUNTER_NAMES,
    TITLE_ROWS,
    USUAL_NAMES,
    WEIGHT_NAMES,
    end_columns,
    has_edge_titles,
    is_default_header,
    simplify,
)
from sheaf_pyg.io.source import Source, show
from sheaf_pyg.io.tables._delimiter import SPACES, split_line
from sheaf_pyg.io.tables._roles import is_short_header
from sheaf_pyg.io.tables._table import Table, usual_width

_SURELY_COUNTED = 10


def take_header(source: Source, table: Table, header: bool | None) -> None:
    """Remove any title from the table, and move any header into its ``titles``."""
    if (table.titled or source.document == "arrow") and len(table.cells):
        return table.take_titles()
    if header is False or not len(table.cells):
        return None
    row = _named_row(source, table, header)
    if row is None:
        table.drop_title(source, table.one_cell_titles())
        if _take_sizes(source, table, header):
            return None
        row = _contrasting_row(table.cells)
        if row is not None and not (header or _fits_the_data(table, row)):
            table.drop_title(source, row + 1)
            row = None
        if row and header is None and _may_be_edges(table.cells, row):
            _warn(source, table, row, "and the row above may be edges", "a header, below a title")
    if row is None:
        if _is_prose(table.cells):
            table.drop_title(source, 1)
        table.titles = _commented_header(table)
        if table.titles:
            return None
        if not (header or _heads_row_numbers(source, table) or _weigh_first_row(source, table)):
            return None
    table.drop_title(source, row or 0)
    shifted = _heads_row_numbers(source, table) and not table.cells[0, -1] and table.cells[0, 0]
    table.take_titles()
    if shifted:
        table.titles = ["", *table.titles[:-1]]
    return None


def _take_sizes(source: Source, table: Table, header: bool | None) -> bool:
    """Remove a first row that counts the nodes and the edges below it."""
    sizes, rest = list(filter(None, table.cells[0])), table.cells[1:]
    if len(rest) < 3 or len(sizes) > 3 or not all(re.fullmatch(r"[0-9]{1,18}", s) for s in sizes):
        return False
    # Some give both sides of the matrix, and some list each edge twice.
    nodes, edges = int(sizes[0]), int(sizes[-1])
    if len(sizes) > 1 and (len(set(sizes[:-1])) > 1 or len(rest) not in (edges, 2 * edges)):
        return False
    found = len(set(rest[:, :2].flat))
    if not (found <= nodes <= 2 * found or (len(sizes) == 1 and edges == len(rest))):
        return False
    if header is None:
        source.warn(
            f"{show(table.row_text(0))} fits the counts of the nodes and edges below, so it was "
            "left out. Pass --header to confirm that, or --no-header if it is an edge (header=).",
            table.lines[0],
        )
    table.drop_title(source, 1)
    return True


def _may_be_edges(cells: np.ndarray, row: int) -> bool:
    """Whether nothing but the numbers below marks a row as a header, and the last as a title."""
    full = np.count_nonzero(cells[row - 1]) == usual_width(cells[row + 1 :])
    return full and not has_edge_titles(cells[row].tolist())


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
    counters = COUNTER_NAMES | USUAL_NAMES if cells.shape[1] > 2 else ()
    for row in range(min(TITLE_ROWS, len(cells) - 1) if cells.shape[1] > 1 else 0):
        above_numbers = [
            bool(cell) and not NUMBER.fullmatch(cell) and all(map(NUMBER.fullmatch, column))
            for cell, column in zip(cells[row], cells[row + 1 : row + 1000].T, strict=True)
        ]
        # Full rows above a late contrast in the third column are edges with a faulty weight.
        clear = (np.count_nonzero(cells[:row], axis=1) != usual_width(cells[row + 1 :])).all()
        known = USUAL_NAMES & set(map(simplify, cells[row]))
        telling = any(
            above and simplify(cell) in (WEIGHT_NAMES if column else (*WEIGHT_NAMES, *counters))
            for column, (cell, above) in enumerate(zip(cells[row], above_numbers, strict=True))
        )
        if all(above_numbers[:2]) or telling or (any(above_numbers[2:]) and (clear or known)):
            nodes = any(map(NUMBER.fullmatch, cells[row, :2])) or _recurs(cells, row)
            edges_above = any(_is_edge(cells, above, row) for above in range(row))
            # Names may stand above numbered nodes: they recur, or come with a weight.
            full = np.count_nonzero(cells[:row], axis=1) == np.count_nonzero(cells[row])
            named = not set(cells[row, :2]).isdisjoint(cells[:row][full, :2].flat)
            weighed = np.count_nonzero(cells[row]) == usual_width(cells[row + 1 :]) > 2
            weighed = weighed and bool(NUMBER.fullmatch(cells[row, 2]))
            edge = not has_edge_titles(cells[row].tolist()) and (named or weighed)
            return None if nodes or edges_above or edge else row
    return None


def _fits_the_data(table: Table, row: int) -> bool:
    """Whether a row of text has a cell for each column, as a header has and a title need not."""
    spare = np.count_nonzero(table.cells[row]) - usual_width(table.cells[row + 1 :])
    # Between commas, a titled column may be empty. Between spaces it cannot.
    fits = spare == 0 or (spare > 0 and table.delimiter != SPACES)
    # The column that names or numbers the rows may have no title.
    wide = table.delimiter != SPACES and sum(map(bool, table.cells[row])) > 2
    return fits or (spare == -1 and (wide or counts(table.cells[row + 1 :, 0])))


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


def _heads_row_numbers(source: Source, table: Table) -> bool:
    """Whether the first row lacks a title for a column of row numbers, as pandas and R write it.

    Between spaces, and from R's ``write.table``, the other titles shift left.
    """
    titles, body = table.cells[0].tolist(), table.cells[1:]
    shifted = is_short_header(titles, body)
    others = titles[:-1] if shifted else titles[1:]
    nodes = [title for title in others if simplify(title) not in WEIGHT_NAMES]
    if len(nodes) < 2 or not (shifted or simplify(titles[0]) in ("", "unnamed0")):
        return False
    if not counts(first := body[:, 0]):
        return False
    # Unless it is pandas' count or R's quoted one, the last column may just lack a title.
    from_zero = len(first) >= _SURELY_COUNTED and first[0] == "0" and is_run(first)
    return not shifted or from_zero or f'\n"{first[0]}"' in source.text


def _recurs(cells: np.ndarray, row: int) -> bool:
    """Whether one of a row's first two cells is a node in a later row."""
    return any(cell and (cells[row + 1 :, :2] == cell).any() for cell in cells[row, :2])


def _weigh_first_row(source: Source, table: Table) -> bool:
    """Whether a first row that nothing marks is pandas' titles. Any other is judged later."""
    first, rest = table.cells[0], table.cells[1:1000, :2]
    if len(first) < 2 or not len(rest):
        return False
    if first[0] == "0" and is_default_header(first.tolist()):
        # As an edge, it would spell its weight as the others do, and be listed once.
        spelled = len(first) > 2 and all("." in cell for cell in table.cells[1:1000, 2])
        apart = len(rest) > 1 and not _recurs(table.cells, 0)
        repeated = table.delimiter != SPACES and (rest == first[:2]).all(1).any()
        if spelled or apart or repeated or (len(first) > 2 and table.delimiter != SPACES):
            doubt = "may be a header, as pandas titles columns by default"
            _warn(source, table, 0, doubt, "a header" if spelled else "an edge")
        return spelled
    source.guesses["header"] = "\n".join(first)
    return False


def _warn(source: Source, table: Table, row: int, doubt: str, choice: str) -> None:
    source.doubt_header(table.cells[row].tolist(), doubt, choice, table.lines[row])
