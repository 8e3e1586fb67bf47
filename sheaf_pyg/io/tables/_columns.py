"""Choosing an edge list's columns: its two ends and its weight."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from sheaf_pyg.common.titles import (
    USUAL_NAMES,
    WEIGHT_NAMES,
    end_columns,
    is_default_header,
    paired_columns,
    simplify,
)
from sheaf_pyg.io.numbers import NUMBER
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show
from sheaf_pyg.io.tables._delimiter import SPACES
from sheaf_pyg.io.tables._roles import (
    SAMPLE_ROWS,
    has_row_numbers,
    is_integral,
    is_numeric,
    is_run,
    shared,
)
from sheaf_pyg.io.tables._table import Table

Ends = tuple[int, int]
SPACED_NAMES = "If names hold spaces, quote them, or write the file with tabs between the cells."
# Years, dates from YYYYMMDD to YYYYMMDDhhmmss, and Unix times from 1985 on in s, ms, µs or ns.
_TIMES = [
    (1900, 2100),
    *((19000101 * 100**k, 21001232 * 100**k) for k in range(4)),
    *((4.7e8 * 1000**k, 4.2e9 * 1000**k) for k in range(4)),
]


def find_ends(source: Source, table: Table, options: Options) -> Ends:
    """The columns of the two nodes: as asked, or by their titles, or by what they hold."""
    if options.node_columns is not None:
        return _asked_ends(source, table, options.node_columns)
    if ends := end_columns(table.titles):
        return ends
    if table.cells.shape[1] < 2:
        return 0, 1
    if table.titles:
        ends = paired_columns(table.titles) or _titled_ends(source, table)
    else:
        ends = _untitled_ends(source, table, options)
    if ends != (0, 1) or sum(map(bool, table.titles)) > 2:
        one, other = map(table.describe, ends)
        source.notes.append(
            f"nodes from the columns {one} and {other}; --node-columns picks others"
        )
    _warn_of_values(source, table, ends)
    return ends


def _warn_of_values(source: Source, table: Table, ends: Ends) -> None:
    """Warn if what was taken for the second nodes looks like weights or a matrix's entries."""
    first, second = (table.cells[:, end] for end in ends)
    if not (all(second[:SAMPLE_ROWS]) and is_numeric(second)):
        return
    if _has_fractions(table, ends[1]) and all(map(str.isdecimal, {*first} & {*second})):
        doubt = "fractions, so a column of nodes may be missing"
    elif table.titles and table.cells.shape[1] > 3 and {*second} == {"0", "1"} and len(first) > 3:
        doubt = "only 0 and 1, so this may be a matrix with a stray row or column"
    else:
        return
    source.warn(
        f"column {table.describe(ends[1])} was read as nodes, but it holds {doubt}. "
        f"If not, pass {_flag(table, ends)}."
    )


def _asked_ends(source: Source, table: Table, wanted: Sequence[str | int]) -> Ends:
    one, other = (_find(source, table, column) for column in wanted)
    if one == other:
        raise source.error(f"both ends of an edge are to come from column {show(wanted[0])}.")
    return one, other


def _has_fractions(table: Table, column: int) -> bool:
    return any(
        re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in table.cells[:SAMPLE_ROWS, column]
    )


def _flag(table: Table, ends: Sequence[int]) -> str:
    return f"--node-columns {table.argument(ends[0])} {table.argument(ends[1])} (node_columns=)"


def _warn_of_two_readings(
    source: Source, table: Table, doubt: str, read: Ends, rival: Ends
) -> None:
    source.warn(
        f"{doubt}. Nodes were read from the columns {table.describe(read[0])} and "
        f"{table.describe(read[1])}. Pass {_flag(table, rival)} for the other reading, or "
        f"{_flag(table, read).removesuffix(' (node_columns=)')} for this one."
    )


def _titled_ends(source: Source, table: Table) -> Ends:
    cells, simple = table.cells, list(map(simplify, table.titles))
    for column in range(1, min(cells.shape[1], len(cells) + 2)):
        named = {*table.titles}.intersection(cells[: cells.shape[1], column])
        if len(named) > max(2, cells.shape[1] / 2) and not is_numeric(cells[:, column]):
            raise source.error(
                f"this looks like an adjacency matrix with its row names in column "
                f"{table.numbers[column]}. Move them to the first column."
            )
    weights = [i for i, t in enumerate(simple) if t in WEIGHT_NAMES and is_numeric(cells[:, i])]
    free = [i for i in range(len(simple)) if i not in weights and any(cells[:, i])]
    plain = [i for i in free if simple[i] not in USUAL_NAMES or simple[i] == "id"]
    if weights and weights[0] < 2 and len(plain) < 2:
        raise source.error(
            f"the columns {table.titles} hold weights, but not two nodes, so a column is missing. "
            f"If these two are nodes, pass {_flag(table, (0, 1))}."
        )
    free = plain if len(plain) > 1 else free if len(free) > 1 else [0, 1]
    while len(free) > 3 and has_row_numbers(table) and simple[free[1]] in ("index", "unnamed0"):
        del free[1]  # A frame that was saved twice has two indexes.
    if len(free) > 2 and free[0] == 0 and has_row_numbers(table):
        rest = free[1], free[2]
        one, other = (cells[:, end] for end in rest)
        # An id may also be a node, with its parent beside it.
        if not shared(cells[:, 0], one) or simple[0] != "id":
            if simple[0] in ("", "unnamed0") or not _has_fractions(table, rest[1]):
                free = free[1:]
        elif is_integral(other):
            read, rival = (rest, (0, rest[0])) if is_run(cells[:, 0]) else ((0, rest[0]), rest)
            _warn_of_two_readings(source, table, "the ids may number the rows", read, rival)
            return read
    ends = free[0], free[1]
    if len(free) > 2 and not shared(cells[:, ends[0]], cells[:, ends[1]]):
        for pair in combinations([i for i in free[:6] if not is_numeric(cells[:, i])], 2):
            one, other = cells[:, pair].T
            if 3 * len(shared(one, other)) > len(set(other)) > 2:
                doubt = "no titles such as source and target say which columns hold nodes"
                _warn_of_two_readings(source, table, doubt, pair, ends)
                return pair
    return ends


def _untitled_ends(source: Source, table: Table, options: Options) -> Ends:
    """The first two, unless a third column looks like nodes as well."""
    if table.cells.shape[1] < 3:
        return 0, 1
    first, second, third = table.cells[:, :3].T
    if all(third) and options.weight_column is None:
        numbered, doubt = has_row_numbers(table), "the first column may number the rows"
        if numbered and not (is_numeric(second) or is_numeric(third)):
            _warn_of_two_readings(source, table, doubt, (1, 2), (0, 1))
            return 1, 2
        # In a path or a ring, the second column has each node once too.
        repeats = is_integral(third) and len(set(second[:SAMPLE_ROWS])) < len(second[:SAMPLE_ROWS])
        if repeats and numbered and shared(second, third):
            _warn_of_two_readings(source, table, doubt, (0, 1), (1, 2))
        between = repeats and is_integral(first) and not any(map(NUMBER.fullmatch, second))
        if between and 2 * len(shared(first, third)) > max(len(set(first)), len(set(second))):
            doubt = "the middle cell may be a kind of tie"
            _warn_of_two_readings(source, table, doubt, (0, 1), (0, 2))
    _check_extra_names(source, table, options)
    return 0, 1


def _check_extra_names(source: Source, table: Table, options: Options) -> None:
    """Refuse rows that name more than two nodes. Ignoring weights must not hide them."""
    cells = table.cells
    first, second, third = cells[:, :3].T
    lettered = re.search(r"[^-+.,\deE]", "".join(third))
    words = {cell for cell in third if cell and not NUMBER.fullmatch(cell)} if lettered else set()
    ragged = len(np.unique((cells != "").sum(1))) > 1
    among_nodes = bool(words) and not {*first, *second}.isdisjoint(words)
    once_each = (ragged or among_nodes) and len(set(first)) == len(first)
    listed = ragged and once_each and _all_integers(table)
    spaced = table.delimiter == SPACES and bool(words)
    spaced = spaced and (among_nodes or ragged or not re.search(r"\d", "".join(third)))
    if not (among_nodes or spaced or listed):
        return
    advice = [SPACED_NAMES] * spaced
    apart = not (ragged or shared(first, second))
    if apart and cells.shape[1] == 3 and shared(first, third):
        advice.insert(0, f"If the middle cell is a kind of tie, pass {_flag(table, (0, 2))}.")
    elif apart and shared(second, third) and not spaced:
        advice.insert(0, f"If the first cell names the edge, pass {_flag(table, (1, 2))}.")
    elif once_each:
        advice.append("If this is an adjacency list, pass --format adjlist (format=).")
    row = next(row for row, cell in enumerate(third) if cell in words or (cell and not words))
    problem = " ".join(
        [f"the row {show(table.row_text(row))} may name more than two nodes.", *advice]
    )
    if options.weighted and options.weight_column is None:
        if listed or not among_nodes:
            problem += " If only the first two cells matter, pass --unweighted (weighted=False)."
        raise source.error(problem, table.lines[row])
    problem += f" Only its first two cells were read; {_flag(table, (0, 1))} confirms that."
    source.warn(problem, table.lines[row])


def _all_integers(table: Table) -> bool:
    return all(cell.isdecimal() for cell in table.cells[:SAMPLE_ROWS].flat if cell)


def find_weight(source: Source, table: Table, wanted: str | int | None, ends: Ends) -> int | None:
    """The column of the weights, if there is one."""
    if wanted is not None:
        column = _find(source, table, wanted)
        if column in ends:
            raise source.error(f"column {show(wanted)} holds nodes, so it cannot be the weight.")
        return column
    if table.titles and not is_default_header(table.titles):
        simple = ["" if i in ends else simplify(title) for i, title in enumerate(table.titles)]
        return next((simple.index(name) for name in WEIGHT_NAMES if name in simple), None)
    column = 3 if min(ends) == 1 and has_row_numbers(table) else 2
    if not (max(ends) < column < table.cells.shape[1] and any(table.cells[:, column])):
        return None
    if table.titles and not is_numeric(table.cells[:, column]):
        return None
    _check_not_a_time(source, table, column)
    return column


def _find(source: Source, table: Table, wanted: str | int) -> int:
    lowered = [title.lower() for title in table.titles]
    if wanted in table.titles:
        return table.titles.index(str(wanted))
    if str(wanted).lower() in lowered:
        return lowered.index(str(wanted).lower())
    if str(wanted) in map(str, table.numbers):
        return table.numbers.index(int(wanted))
    raise source.error(
        f"there is no column {show(wanted)}. The columns are {table.titles or table.numbers}."
    )


def _check_not_a_time(source: Source, table: Table, column: int) -> None:
    """Refuse to take an unnamed column of dates or times for weights."""
    sample = table.cells[:SAMPLE_ROWS, column]
    values = pd.to_numeric(pd.Series(sample).str.replace(",", "."), errors="coerce")
    known = values[~(values <= 0)]  # 0 and -1 stand for an unknown time.
    dated = all(re.match(r"\d{1,4}([-/.])\d\d?\1\d\d", cell) for cell in sample)
    if dated or any(known.between(*span).mean() > 0.95 for span in _TIMES):
        raise source.error(
            f"the unnamed third column, {show(sample[0])}, looks like a time. Pass --unweighted "
            f"(weighted=False) to ignore it, "
            f"or --weight-column {table.argument(column)} (weight_column=) to use it.",
            table.lines[0],
        )
