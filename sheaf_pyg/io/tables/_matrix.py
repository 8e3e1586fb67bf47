"""Tables that are no list of edges: adjacency and incidence matrices, and an ``edge_index``."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from sheaf_pyg.common.columns import NUMBER, is_integral, is_numeric, is_run, whole_ids
from sheaf_pyg.common.titles import TITLE_ROWS, end_columns, has_edge_titles, is_default_header
from sheaf_pyg.io.listing import Listing, side_names
from sheaf_pyg.io.numbers import parse_numbers
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show
from sheaf_pyg.io.tables._roles import is_short_header
from sheaf_pyg.io.tables._table import Table

_WORDS = dict.fromkeys(("true", "yes", "x"), "1")
_WORDS |= dict.fromkeys(("false", "no", "", "-", "na", "nan"), "0")
_spell = np.frompyfunc(lambda cell: _WORDS.get(cell.lower(), cell), 1, 1)
_BINARY = {"0", "1", "0.0", "1.0"}
_TOTALS = ("total", "totals", "grand total", "sum", "all")
_WHAT = {
    "matrix": "an adjacency matrix",
    "incidence": "an incidence table, whose rows and columns are two kinds of node",
    "edge_index": "an edge_index, with one edge a column",
}
Names = list[str] | None


def find_shape(source: Source, table: Table, options: Options) -> str:
    """Say which format a table has. Where an edge list fits as well, ask."""
    start = _title_rows(table)
    cells = table.cells[start:]
    if options.node_columns or options.weight_column is not None or table.titled or len(cells) < 2:
        return "edgelist"
    if any(end_columns(row[:20].tolist()) for row in cells[:10]):
        return "edgelist"
    shapes, sure = _shapes(cells)
    if shapes and not sure:
        flags = ", ".join(f"--format {shape}" for shape in shapes)
        raise source.error(
            f"this table looks like {', or '.join(_WHAT[shape] for shape in shapes)}, not an edge "
            f"list. Pass {flags} or --format edgelist (format=).",
            table.lines[start],
        )
    return shapes[0] if shapes else "edgelist"


def _title_rows(table: Table) -> int:
    """How many rows stand above a matrix. One with an empty corner may have titles of any kind."""
    for row, cells in enumerate(table.cells[:TITLE_ROWS]):
        if len(cells) > 3 and not cells[0] and all(cells[1:]) and not is_numeric(cells):
            return row
        if 2 * np.count_nonzero(cells) > len(cells):
            break
    return table.one_cell_titles()


def _shapes(cells: np.ndarray) -> tuple[list[str], bool]:
    """The shapes that fit, and whether the first is beyond doubt."""
    height, width = cells.shape
    flat = height <= 3 and width >= 2 * height and all(map(is_integral, cells[:2]))
    # Two edges of four cells each are as likely, unless every cell could be a node of four edges.
    flat = flat and (width > 4 or all(len(cell) == 1 for cell in whole_ids(cells.ravel())))
    if flat and is_numeric(cells[-1]) and not set(cells.flat) <= _BINARY:
        return ["edge_index"], height == 2 and width > 4
    if height == 3 and width > 4 and not cells[0, 0] and is_default_header(cells[0].tolist()):
        return ["edge_index", "incidence"], False
    if height < 3 or width < 3:
        return [], False
    top, left, body = _frame(cells)
    sample = _spell(body[:50, :1000])
    if top and left and set(top) == set(left):
        return ["matrix"], len(top) > 3 or not is_numeric(np.array(top))
    # Under names on both sides, a few faulty entries do not make it an edge list.
    share = np.mean([bool(NUMBER.fullmatch(cell)) for cell in sample.flat])
    if share < (0.8 if top and left else 1):
        return [], False
    square, binary = body.shape[0] == body.shape[1], set(sample.flat) <= _BINARY
    if square and not (top and left):
        hollow = all(not cell.strip("0.,e+") for cell in _spell(body.diagonal()))
        mirrored = bool((body == body.T).all())
        likely = len(body) > 2 and (len(body) > 4 or hollow or binary or mirrored)
        return ["matrix"] * likely, bool(left) and hollow and mirrored
    if not (top and left):
        return ["incidence"] * (binary and body.shape[1] > 3), False
    if square and _in_row_order(top, left) and len(top) > 2:
        return ["matrix"], False
    zeros = np.mean([not cell.strip("0.,") for cell in sample.flat])
    named = not is_numeric(np.array(left))
    sparse = zeros >= 0.25 and len(top) > (2 if named else 4)
    indexed = named and not cells[0, 0]
    if has_edge_titles(top) and not (len(top) > 2 and (binary or (indexed and sparse))):
        return [], False
    if not ((binary and (named or len(top) > 2)) or sparse or indexed):
        return [], False
    if set(top) & set(left):
        return ["matrix", "incidence"], False
    return ["incidence"], binary and indexed and not square


def _frame(cells: np.ndarray) -> tuple[Names, Names, np.ndarray]:
    """Split off the names along the top and down the left, where there are any."""
    (height, width), first = cells.shape, cells[0].tolist()
    left = whole_ids(cells[1:, 0]).tolist()
    short = is_short_header(first, cells[1:])
    top = whole_ids(cells[0, :-1] if short else cells[0, 1:]).tolist()
    texts = not is_numeric(_spell(np.array(top, object)))
    # A gap in the corner marks numbers as names, unless gaps stand for zeros.
    gap = (short or not first[0]) and all(top) and all(left)
    corner = not NUMBER.fullmatch(_spell(first[0]))
    numbered = corner and (set(top) == set(left) or is_default_header(top))
    distinct = height == width + 1 and len(set(first) - {""}) == width
    titled = distinct and (not is_numeric(cells[0]) or is_run(cells[0]) or width > 4)
    if titled and is_numeric(_spell(cells[1:, 0])):
        return whole_ids(cells[0]).tolist(), None, cells[1:]
    if (texts or gap or numbered) and all(top) and len(set(left)) == len(left) > 0:
        return top, left, cells[1:, 1:]
    if texts and all(first):
        return first, None, cells[1:]
    column = cells[:, 0]
    named = not is_numeric(_spell(column)) or (width == height + 1 > 4 and is_run(column))
    if named and len(set(column)) == height:
        return None, column.tolist(), cells[:, 1:]
    return None, None, cells


def _in_row_order(top: list[str], left: list[str]) -> bool:
    """Whether the titles only stand for the rows' names, as R and pandas make them up."""
    mangled = [re.sub(r"^(?=\d)", "X", re.sub(r"[^\w.]", ".", name)) for name in left]
    return set(top) != set(left) and (top == mangled or is_default_header(top))


def read_matrix(source: Source, table: Table, options: Options, two_mode: bool) -> Listing:
    """Read entries, with or without names along the top and left. Rows match columns by name."""
    table.drop_title(source, _title_rows(table))
    if table.cells.shape[1] < 2:
        raise source.error("a matrix needs at least two columns.")
    top, left, body = _frame(table.cells)
    lines, (height, width) = table.lines[len(table.lines) - len(body) :], body.shape
    if top and len(set(top)) < len(top):
        raise source.error("the names along the top repeat.", table.lines[0])
    rows, columns = left or list(map(str, range(height))), top or list(map(str, range(width)))
    if two_mode:
        names = side_names(rows, columns) if set(rows) & set(columns) else rows + columns
        rows, columns = names[:height], names[height:]
    elif height == width and not (top and left and not _in_row_order(top, left)):
        names = rows = columns = left or columns
    elif top and left and set(top) & set(left):
        names = list(dict.fromkeys(rows + columns))
    else:
        raise source.error(
            f"a matrix must be square, or name its nodes along the top and the left alike, but "
            f"this is {height} x {width}. If its rows and columns are two kinds of node, pass "
            "--format incidence (format=)."
        )
    cells = _spell(body).ravel()
    decimal = options.decimal or table.decimal(cells)
    values = parse_numbers(source, cells, lines.repeat(width), "entry", decimal).reshape(body.shape)
    _warn_of_strays(source, rows, columns, body)
    row, column = values.nonzero()
    index = {name: node for node, name in enumerate(names)}
    nodes = [np.array([index[name] for name in side], np.int64) for side in (rows, columns)]
    ends = np.stack([nodes[0][row], nodes[1][column]])
    listing = Listing(names, ends, lines[row], values[row, column], "the entries", bool(top))
    return replace(listing, matrix=True, undirected=two_mode)


def _warn_of_strays(source: Source, rows: list[str], columns: list[str], body: np.ndarray) -> None:
    """Warn of totals, remarks and misspelled names, each of which becomes a node."""
    gaps = body == ""
    remarks = gaps.all(1)
    strays = [rows[remarks.argmax()]] if remarks.any() and not gaps[~remarks].any() else []
    strays += [name for name in (rows[-1], columns[-1]) if name.lower() in _TOTALS]
    strays += [""] * ("" in rows)
    # Where each row has its column but for one name, that is hardly meant.
    unmatched = sorted(set(rows) ^ set(columns))
    if 0 < len(unmatched) <= 2 < len(set(rows) & set(columns)):
        inner = [name for name in rows if name not in unmatched]
        core = body[np.ix_(list(map(rows.index, inner)), list(map(columns.index, inner)))]
        strays += unmatched if (core == core.T).all() else []
    if strays:
        source.warn(
            f"{' and '.join(map(show, dict.fromkeys(strays)))} may be a total, a remark or a "
            "misspelled name, but was read as a node. If it is none, mend the table."
        )


def transpose(source: Source, table: Table, header: bool | None) -> Table:
    """Turn an ``edge_index``, perhaps with a third row of weights, into one edge a row."""
    table.drop_title(source, table.one_cell_titles())
    cells = table.cells
    if len(cells) > 2 and header is not False and is_default_header(cells[0].tolist()):
        if cells[0, 0] and header is None and len(cells) == 3:
            source.warn(
                "this row counts the columns, so it was read as their titles. "
                "Pass --header or --no-header (header=).",
                table.lines[0],
            )
        cells = cells[1:] if cells[0, 0] else cells[1:, 1:]
    if len(cells) not in (2, 3):
        raise source.error(f"an edge_index has 2 rows, or 3 with weights, but not {len(cells):,}.")
    lines = np.full(cells.shape[1], table.lines[-1])
    return replace(table, cells=cells.T, lines=lines, numbers=[1, 2, 3][: len(cells)], comments=[])
