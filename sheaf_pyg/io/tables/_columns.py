"""Choosing an edge list's columns: its two ends and its weight."""

from __future__ import annotations

import re
from collections.abc import Sequence

import pandas as pd

from sheaf_pyg.common.titles import WEIGHT_NAMES, end_columns, paired_columns, simplify
from sheaf_pyg.io.source import Source, show
from sheaf_pyg.io.tables._table import Table

# Years, dates from YYYYMMDD to YYYYMMDDhhmmss, and Unix times from 1985 on in s, ms, µs or ns.
_TIMES = [
    (1900, 2100),
    *((19000101 * 100**k, 21001232 * 100**k) for k in range(4)),
    *((4.7e8 * 1000**k, 4.2e9 * 1000**k) for k in range(4)),
]


def find_ends(
    source: Source, table: Table, titles: list[str], wanted: Sequence[str | int] | None
) -> tuple[int, int]:
    """The columns of the two nodes. A guess among several titled columns is noted."""
    if wanted is not None:
        one, other = (_find(source, table, titles, column) for column in wanted)
        if one == other:
            raise source.error(f"both ends of an edge are to come from column {show(wanted[0])}.")
        return one, other
    if ends := end_columns(titles):
        return ends
    ends = paired_columns(titles) or (0, 1)
    if sum(map(bool, titles)) > 2:
        source.notes.append(
            f"nodes from the columns {show(titles[ends[0]])} and {show(titles[ends[1]])}; "
            "--node-columns picks others"
        )
    return ends


def find_weight(
    source: Source, table: Table, titles: list[str], wanted: str | int | None, ends: tuple[int, int]
) -> int | None:
    """The column of the weights, if there is one."""
    if wanted is not None:
        column = _find(source, table, titles, wanted)
        if column in ends:
            raise source.error(f"column {show(wanted)} holds nodes, so it cannot be the weight.")
        return column
    if titles:
        simple = ["" if i in ends else simplify(title) for i, title in enumerate(titles)]
        return next((simple.index(name) for name in WEIGHT_NAMES if name in simple), None)
    return 2 if max(ends) < 2 < table.cells.shape[1] and any(table.cells[:, 2]) else None


def _find(source: Source, table: Table, titles: list[str], wanted: str | int) -> int:
    lowered = [title.lower() for title in titles]
    if str(wanted).lower() in lowered:
        return lowered.index(str(wanted).lower())
    if str(wanted) in map(str, table.numbers):
        return table.numbers.index(int(wanted))
    raise source.error(
        f"there is no column {show(wanted)}. The columns are {titles or table.numbers}."
    )


def check_not_a_time(source: Source, table: Table, column: int) -> None:
    """Refuse to take an unnamed column of dates or times for weights."""
    sample = table.cells[:1000, column]
    values = pd.to_numeric(pd.Series(sample).str.replace(",", "."), errors="coerce")
    known = values[~(values <= 0)]  # 0 and -1 stand for an unknown time.
    dated = all(re.match(r"\d{1,4}([-/.])\d\d?\1\d\d", cell) for cell in sample)
    if dated or any(known.between(*span).mean() > 0.95 for span in _TIMES):
        raise source.error(
            f"the unnamed third column, {show(sample[0])}, looks like a time. Pass --unweighted "
            f"(weighted=False) to ignore it, "
            f"or --weight-column {table.numbers[column]} (weight_column=) to use it.",
            table.lines[0],
        )
