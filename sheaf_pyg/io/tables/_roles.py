"""What a column holds, for edge lists and node tables alike: row numbers, ids or numbers."""

from __future__ import annotations

import re

import numpy as np

from sheaf_pyg.common.titles import COUNTER_NAMES, simplify
from sheaf_pyg.io.numbers import NUMBER
from sheaf_pyg.io.tables._table import Table

SAMPLE_ROWS = 1000
# As pandas writes a column of integers that once held a NaN, and as np.savetxt writes any.
_WHOLE = re.compile(r"(-?(?:0|[1-9][0-9]*))[.,]0+|-?[0-9]\.[0-9]{18}e\+[01][0-9]")


def is_numeric(column: np.ndarray) -> bool:
    """Whether a column's first cells are numbers, apart from empty ones."""
    cells = list(filter(None, column[:SAMPLE_ROWS]))
    return bool(cells) and all(map(NUMBER.fullmatch, cells))


def is_integral(column: np.ndarray) -> bool:
    """Whether a column's first cells could be numbered nodes."""
    return all(map(str.isdecimal, whole_ids(column[:SAMPLE_ROWS])))


def counts(column: np.ndarray) -> bool:
    """Whether a column holds whole numbers, each once."""
    return len(column) > 0 and all(map(str.isdecimal, column)) and len(set(column)) == len(column)


def is_run(column: np.ndarray) -> bool:
    """Whether a column counts up from 0 or 1, and skips nothing."""
    start = int(len(column) > 0 and column[0] == "1")
    return len(column) > 0 and all(cell == str(n) for n, cell in enumerate(column, start))


def shared(one: np.ndarray, other: np.ndarray) -> set[str]:
    """The cells that two columns have in common, as two columns of nodes mostly do."""
    return set(whole_ids(one)) & set(whole_ids(other)) - {""}


def whole_ids(column: np.ndarray) -> np.ndarray:
    """Spell 1.0 as 1, if the whole column is spelled that way."""
    if not (len(column) and all(map(_WHOLE.fullmatch, column))):
        return column
    if "e" not in "".join(column):
        return np.array([cell.rstrip("0")[:-1] for cell in column], object)
    values = [float(cell.replace(",", ".")) for cell in column]
    whole = all(map(float.is_integer, values))
    return np.array([str(int(value)) for value in values], object) if whole else column


def node_ids(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Two columns of nodes as ``[E, 2]``. Beside names such as 1.1, the name 1.0 stays."""
    pair = [whole_ids(one), whole_ids(other)]
    if (pair[0] is one) != (pair[1] is other) and not set(one).isdisjoint(other):
        pair = [one, other]
    return np.stack(pair, 1)


def has_row_numbers(table: Table) -> bool:
    """Whether the first column may only number the rows. What else needs it is the caller's say.

    Under a title it holds each number once, since a frame may be sorted or filtered.
    """
    if table.cells.shape[1] < 3:
        return False
    if not table.titles:
        return len(table.cells) > 3 and is_run(table.cells[:, 0])
    title = simplify(table.titles[0])
    if title in ("", "unnamed0"):  # Frames that were joined repeat their numbers.
        return all(map(str.isdecimal, table.cells[:, 0]))
    return counts(table.cells[:, 0]) if title in COUNTER_NAMES else False


def is_short_header(titles: list[str], body: np.ndarray) -> bool:
    """Whether titles lack one for a column that is full, as R writes them over row names."""
    return len(titles) > 1 and all(titles[:-1]) and not titles[-1] and all(body[:, -1])
