"""Choosing an edge list's columns: its two ends and its weight."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sheaf_pyg.common.columns import (
    NUMBER,
    SAMPLE_ROWS,
    Ends,
    doubt_values,
    guess_ends,
    is_numeric,
    shared,
    weight_column,
)
from sheaf_pyg.common.titles import end_columns, is_default_header, paired_columns
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show
from sheaf_pyg.io.tables._delimiter import SPACES
from sheaf_pyg.io.tables._table import Table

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
        one, other = (_find(source, table, column) for column in options.node_columns)
        if one == other:
            raise source.error(
                f"both ends of an edge are to come from column {show(options.node_columns[0])}."
            )
        return one, other
    if ends := end_columns(table.titles):
        return ends
    if table.cells.shape[1] < 2:
        return 0, 1
    ends = paired_columns(table.titles) or _guess(source, table, options)
    first, second = map(table.describe, ends)
    if ends != (0, 1) or sum(map(bool, table.titles)) > 2:
        source.notes.append(
            f"nodes from the columns {first} and {second}; --node-columns picks others"
        )
    if doubt := doubt_values(table.titles, table.cells, ends):
        source.warn(
            f"column {second} was read as nodes, but it holds {doubt}. "
            f"If not, pass {_flag(table, ends)}."
        )
    return ends


def _guess(source: Source, table: Table, options: Options) -> Ends:
    """Guess the ends, and put any doubt in the words of the flags."""
    cells = table.cells
    for column in range(1, min(len(table.titles), len(cells) + 2)):
        named = {*table.titles}.intersection(cells[: cells.shape[1], column])
        if len(named) > max(2, cells.shape[1] / 2) and not is_numeric(cells[:, column]):
            raise source.error(
                f"this looks like an adjacency matrix with its row names in column "
                f"{table.numbers[column]}. Move them to the first column."
            )
    ends, doubt, rival = guess_ends(table.titles, cells)
    if not table.titles and options.weight_column is not None:
        ends, doubt, rival = (0, 1), "", None
    if not table.titles and ends == (0, 1) and cells.shape[1] > 2:
        _check_extra_names(source, table, options)
    if rival:
        source.warn(
            f"{doubt}. Nodes were read from the columns {' and '.join(map(table.describe, ends))}. "
            f"Pass {_flag(table, rival)} for the other reading, or "
            f"{_flag(table, ends).removesuffix(' (node_columns=)')} for this one."
        )
    elif doubt:
        raise source.error(f"{doubt}. If these two are nodes, pass {_flag(table, ends)}.")
    return ends


def _flag(table: Table, ends: Sequence[int]) -> str:
    return f"--node-columns {table.argument(ends[0])} {table.argument(ends[1])} (node_columns=)"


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
    found = weight_column(table.titles, table.cells, ends)
    if found is not None and (not table.titles or is_default_header(table.titles)):
        _check_not_a_time(source, table, found)
    return found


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
