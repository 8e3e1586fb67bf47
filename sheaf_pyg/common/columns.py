"""Which column of an edge list is what, for files and data frames alike.

``cells`` are text, ``[rows, columns]``, with "" for a gap. ``titles`` are empty without a header.
"""

from __future__ import annotations

import re
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sheaf_pyg.common.titles import (
    COUNTER_NAMES,
    USUAL_NAMES,
    WEIGHT_NAMES,
    is_default_header,
    simplify,
    stacked_columns,
)

Ends = tuple[int, int]
SAMPLE_ROWS = 1000
NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]+)*[.,]?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
# As pandas writes a column of integers that once held a NaN, and as np.savetxt writes any.
_WHOLE = re.compile(r"(-?(?:0|[1-9][0-9]*))[.,]0+|-?[0-9]\.[0-9]{18}e\+[01][0-9]")


class Guess(NamedTuple):
    """The columns of nodes, any ``doubt`` about them, and the ``rival`` pair that fits too."""

    ends: Ends
    doubt: str = ""
    rival: Ends | None = None


def guess_ends(titles: list[str], cells: np.ndarray) -> Guess:
    """Where no titles name the ends: the first two columns that have no other role."""
    simple = list(map(simplify, titles)) or [""] * cells.shape[1]
    weights = [i for i, t in enumerate(simple) if t in WEIGHT_NAMES and is_numeric(cells[:, i])]
    free = [i for i in range(len(simple)) if i not in weights and any(cells[:, i])]
    plain = [i for i in free if simple[i] not in USUAL_NAMES or simple[i] == "id"]
    if weights and weights[0] < 2 and len(plain) < 2:
        doubt = f"the columns {titles} hold weights, but not two nodes, so a column is missing"
        return Guess((0, 1), doubt)
    free = plain if len(plain) > 1 else free if len(free) > 1 else [0, 1]
    numbered = has_row_numbers(titles, cells)
    while numbered and len(free) > 3 and simple[free[1]] in ("index", "unnamed0"):
        del free[1]  # A frame that was saved twice has two indexes.
    if len(free) < 3 or free[0]:
        return _compare_pairs(cells, free, bool(titles))
    first, second, third = cells[:, free[:3]].T
    kept, skipped, doubt = (0, free[1]), (free[1], free[2]), "the first column may number the rows"
    if numbered and titles:
        if (simple[0] == "id" or titles[0] == "x") and shared(first, second):
            if is_integral(third):  # An id may also be a node, with its parent beside it.
                return Guess(skipped, doubt, kept) if is_run(first) else Guess(kept, doubt, skipped)
        elif simple[0] in ("", "unnamed0") or not has_fractions(third):
            del free[0]
    elif numbered and all(third) and not (is_numeric(second) or is_numeric(third)):
        return Guess(skipped, doubt, kept)
    elif has_row_numbers([], cells) or (simple[0] and simple[0] in COUNTER_NAMES):
        # In a path or a ring, the second column has each node once too.
        path = len(set(second)) == len(second) and shared(first, second)
        if (
            len(set(first)) == len(first)
            and not path
            and is_integral(third)
            and shared(second, third)
        ):
            return Guess(kept, doubt, skipped)
    return _compare_pairs(cells, free, bool(titles))


def _compare_pairs(cells: np.ndarray, free: list[int], titled: bool) -> Guess:
    """Doubt the first two of ``free`` if they have no node in common, and another two have many."""
    ends, doubt = (free[0], free[1]), "no titles such as source and target say where the nodes are"
    if len(free) < 3 or shared(*cells[:, ends].T):
        return Guess(ends)
    texts = [column for column in free[:6] if not is_numeric(cells[:, column])]
    for pair in combinations(texts if titled else (), 2):
        one, other = cells[:, pair].T
        if 3 * len(shared(one, other)) > len(set(other)) > 2:
            return Guess(pair, doubt, ends)
    first, kinds, third = cells[:, free[:3]].T  # A kind of tie may stand between its nodes.
    nodes = 2 * len(shared(first, third)) > max(len(set(first)), len(set(kinds)))
    if nodes and free[1] in texts and len(set(kinds)) < len(kinds):
        return Guess(ends, doubt, (free[0], free[2]))
    return Guess(ends)


def doubt_values(titles: list[str], cells: np.ndarray, ends: Ends) -> str:
    """Say what the second column of nodes holds, if that looks like weights or a matrix."""
    first, second = (cells[:, end] for end in ends)
    if not (all(second[:SAMPLE_ROWS]) and is_numeric(second)):
        return ""
    if has_fractions(second) and all(map(str.isdecimal, {*first} & {*second})):
        return "fractions, so a column of nodes may be missing"
    if len(titles) > 3 and len(first) > 3 and {*second} == {"0", "1"}:
        return "only 0 and 1, so this may be a matrix with a stray row or column"
    return ""


def weight_column(titles: list[str], cells: np.ndarray, ends: Ends) -> int | None:
    """The column that is titled as the weight, or without titles the one after the nodes."""
    if titles and not is_default_header(titles):
        simple = ["" if i in ends else simplify(title) for i, title in enumerate(titles)]
        if (stacked := stacked_columns(titles)) and simple[stacked[2]] == "0":
            return stacked[2]
        return next((simple.index(name) for name in WEIGHT_NAMES if name in simple), None)
    column = 3 if min(ends) == 1 and has_row_numbers(titles, cells) else 2
    if not (max(ends) < column < cells.shape[1] and any(cells[:, column])):
        return None
    return column if not titles or is_numeric(cells[:, column]) else None


def has_row_numbers(titles: list[str], cells: np.ndarray) -> bool:
    """Whether the first column may only number the rows. What else needs it is the caller's say.

    Under a title it holds each number once, since a frame may be sorted or filtered.
    """
    if cells.shape[1] < 3:
        return False
    if not titles:
        return len(cells) > 3 and is_run(cells[:, 0])
    title = simplify(titles[0])
    if title in ("", "unnamed0"):  # Frames that were joined repeat their numbers.
        return all(map(str.isdecimal, cells[:, 0]))
    return title in COUNTER_NAMES and counts(cells[:, 0])


def has_fractions(column: np.ndarray) -> bool:
    """Whether any of a column's first cells is a number that is not whole."""
    return any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in column[:SAMPLE_ROWS])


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
