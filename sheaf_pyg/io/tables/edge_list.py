"""Edge lists in delimited text."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sheaf_pyg.io.listing import Listing
from sheaf_pyg.io.source import Source, show
from sheaf_pyg.io.tables._columns import check_not_a_time, find_ends, find_weight
from sheaf_pyg.io.tables._delimiter import SPACES, split_line
from sheaf_pyg.io.tables._header import take_header
from sheaf_pyg.io.tables._table import Table, read_table, usual_width
from sheaf_pyg.io.tables.matrix import refuse_matrix
from sheaf_pyg.io.tables.numbers import integer_pairs

_HEAD_CHARACTERS = 100_000
_ATTRIBUTES = re.compile(r"(?m)[ \t,;](\{(?:'.*)?\})[ \t]*$")


def read_edge_list(source: Source, **options: Any) -> Listing:
    """Read one edge a row. A long run of integer pairs after the first lines is read in bulk."""
    cut = source.text.find("\n", _HEAD_CHARACTERS) + 1
    bulk = integer_pairs(source.text[cut:]) if cut and options["delimiter"] is None else None
    if bulk is not None:
        head = replace(source, text=source.text[:cut], notes=list(source.notes))
        listing = _read_rows(head, **options)
        # The head's last row must show that its cells are split and ordered as the bulk's are.
        last = re.split("[ \t,;]", head.text[head.text.rfind("\n", 0, -1) + 1 : -1])
        named = [listing.names[node] for node in listing.ends[:, -1:].flat]
        if (
            named == last
            and listing.weights is None
            and not any("not used" in n for n in head.notes)
        ):
            source.notes = head.notes
            codes, ids = pd.factorize(bulk.ravel())
            nodes, names = pd.factorize(np.array([*listing.names, *map(str, ids.tolist())], object))
            ends = nodes[len(listing.names) :][codes].reshape(-1, 2).T
            lines = np.append(listing.lines, listing.lines[-1] + 1 + np.arange(len(bulk)))
            return replace(
                listing, names=names.tolist(), ends=np.hstack([listing.ends, ends]), lines=lines
            )
    return _read_rows(source, **options)


def _read_rows(
    source: Source,
    *,
    stated: bool,
    weighted: bool,
    weight_column: str | int | None,
    node_columns: Sequence[str | int] | None,
    header: bool | None,
    delimiter: str | None,
    comments: str | None,
) -> Listing:
    """``stated`` says that the user named this format."""
    text, from_networkx = source.text, "}" in source.text and _ATTRIBUTES.search(source.text)
    if from_networkx:
        text, weight_column = _unpack_attributes(source, weight_column), None
    table = read_table(source, text, delimiter, "#%" if comments is None else comments)
    if table.comments:
        source.notes.append(f"{len(table.comments):,} comment line(s) skipped")
    if not stated:
        refuse_matrix(source, table)
    top = table.lines[0] if len(table.lines) else np.inf
    columns = take_header(source, table, header)
    if not len(table.cells):
        if not (columns or table.comments or stated):
            raise source.error("it is empty.")
        if comments is None:
            _check_comments(source, table, [], top)
        return Listing([], np.empty((2, 0), np.int64), table.lines, header=bool(columns))
    ends = find_ends(source, table, columns, node_columns)
    cells = _check_rows(source, table, columns, ends)
    codes, names = pd.factorize(cells[:, ends].ravel())
    listing = Listing(names.tolist(), codes.reshape(-1, 2).T, table.lines, header=bool(columns))
    if comments is None and table.comments:
        _check_comments(source, table, listing.names, top)
    if '"' in text:
        _warn_of_line_breaks(source, listing)

    weight = find_weight(source, table, columns, weight_column, ends) if weighted else None
    if weight is not None:
        listing.weights = cells[:, weight]
        listing.weight_name = (
            f"column {show(columns[weight]) if columns else table.numbers[weight]}"
        )
        if not (columns or from_networkx or weight_column):
            check_not_a_time(source, table, weight)
        # Where semicolons part the cells, commas are decimal by convention.
        if table.delimiter == ";" and "," in "".join(listing.weights):
            listing.decimal = ","
    used = (cells != "").any(0) if cells.shape[1] > 2 else []
    if unused := [i for i, filled in enumerate(used) if filled and i not in (*ends, weight)]:
        titles = (show(columns[i]) if columns else str(table.numbers[i]) for i in unused[:8])
        source.notes.append(
            f"columns not used: {', '.join(titles)}; --weight-column picks a weight"
        )
    return listing


def _unpack_attributes(source: Source, wanted: str | int | None) -> str:
    """Replace the attribute dict that networkx writes after an edge by its weight."""
    name = str(wanted or "weight")
    present = set(re.findall(r"(?:\{|, )'([^']*)': ", source.text))
    if wanted is not None and name not in present:
        raise source.error(f"no edge has {show(wanted)}; they have {sorted(present)}.")
    source.note_unused(present - {name})
    value = re.compile(rf"[{{ ]'{re.escape(name)}': (?:np\.\w+\()?'?([^,')}}]*)")

    def weight(match: re.Match[str]) -> str:
        found = value.search(match[1])
        return match[0][0] + (found[1] if found else "1") if name in present else ""

    return _ATTRIBUTES.sub(weight, source.text)


def _warn_of_line_breaks(source: Source, listing: Listing) -> None:
    """Two stray quotes swallow the rows between them."""
    node = next((node for node, name in enumerate(listing.names) if "\n" in name), None)
    if node is not None:
        line = listing.lines[(listing.ends == node).any(0).argmax()]
        warnings.warn(
            f"{source.where(line)}: the name {show(listing.names[node])} spans several lines. "
            "If those are edges, remove the stray quotes.",
            stacklevel=2,
        )


def _check_rows(
    source: Source, table: Table, columns: list[str], ends: tuple[int, int]
) -> np.ndarray:
    cells = table.cells
    filled = cells != ""
    short = ~filled[:, ends].all(1) if cells.shape[1] > 1 else np.ones(len(cells), np.bool_)
    # A row wider than the rest has a delimiter inside a name, which shifts its cells.
    width = (
        max(i for i, title in enumerate(columns) if title) + 1
        if columns
        else max(3, usual_width(cells))
    )
    if not columns and table.delimiter != SPACES:
        width = max(width, int(filled[:200].sum(1).min()))
    for bad, problem in [
        (short, "does not name two nodes"),
        (
            filled[:, width:].any(1),
            "has more cells than expected; quote a name that holds a delimiter",
        ),
    ]:
        if bad.any():
            row = int(bad.argmax())
            text = table.delimiter.join(cells[row]).rstrip(table.delimiter)
            raise source.error(f"the row {show(text)} {problem}.", table.lines[row])
    return cells


def _check_comments(source: Source, table: Table, names: list[str], top: float) -> None:
    """Refuse to skip lines that may be the edges of a node such as #tag.

    ``top`` is the first line that is no comment.
    """
    known = set(names)
    marks = {name[0] for name in known} & set("#%")
    textual = not (names and all(map(str.isdecimal, names)))
    for line, comment in table.comments:
        cells = split_line(comment, table.delimiter)
        if len(cells) < 2 or not re.match(r"[#%]\w", cells[0]):
            continue
        linked = cells[0][0] in marks or cells[1] in known
        # Prose has a space after its commas, and no second tag.
        packed = table.delimiter != SPACES and re.match(r"[^\s,;]+[\t,;]\S", comment)
        tagged = packed or re.match(r"[#%]\w", cells[1])
        width = table.cells.shape[1]
        among_edges = textual and tagged and line > top and len(cells) <= width
        if (linked and len(cells) == width) or among_edges:
            raise source.error(
                f"{show(comment)} may be a comment or an edge. Pass --comments '' to read such "
                "lines, or --comments '#%' to skip them (comments=).",
                line,
            )
