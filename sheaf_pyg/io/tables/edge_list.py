"""Tables as graphs: first the container, then the cells, then the role of each column."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sheaf_pyg.common.columns import Ends, has_row_numbers
from sheaf_pyg.common.titles import triple_columns
from sheaf_pyg.io.attributes import split_attributes
from sheaf_pyg.io.listing import Attributes, Listing, could_weigh, side_names
from sheaf_pyg.io.numbers import integer_pairs
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show
from sheaf_pyg.io.tables._columns import SPACED_NAMES, find_ends, find_weight
from sheaf_pyg.io.tables._delimiter import SPACES, split_line
from sheaf_pyg.io.tables._header import take_header
from sheaf_pyg.io.tables._matrix import find_shape, read_matrix, transpose
from sheaf_pyg.io.tables._open import is_json, open_table
from sheaf_pyg.io.tables._roles import node_ids
from sheaf_pyg.io.tables._table import Table, read_table, usual_width

_HEAD_CHARACTERS = 100_000


def read_graph_table(source: Source, options: Options) -> Listing:
    """Read an edge list, or a table of another shape."""
    listing = _read_in_bulk(source, options) or _read_whole(source, options)
    # KONECT's first line says what the columns mean.
    if konect := re.match(r"\s*%\s*(sym|bip)\s+\w+\s*\n", source.text):
        listing.undirected = True
        if konect[1] == "bip":
            sides = np.array(side_names(listing.names, listing.names), object)
            codes, nodes = pd.factorize(
                (listing.ends.T + np.array([0, len(listing.names)])).ravel()
            )
            listing.names, listing.ends = sides[nodes].tolist(), codes.reshape(-1, 2).T
            source.notes.append("bipartite, so the columns' nodes are named left:1, right:1, ...")
    return listing


def _read_in_bulk(source: Source, options: Options) -> Listing | None:
    """Read a long run of integer pairs after the first lines at once, if there is one."""
    cut = source.text.find("\n", _HEAD_CHARACTERS) + 1
    allowed = options.delimiter is None and options.format in (None, "edgelist")
    bulk = integer_pairs(source.text[cut:]) if cut and allowed else None
    if bulk is None:
        return None
    head = replace(source, text=source.text[:cut], notes=list(source.notes))
    # A first row that may count the edges can be judged only with all of them.
    if first := re.search(r"(?m)^[ \t]*(?:\d+[ \t,;]+){0,2}(\d{1,18})[ \t]*$", head.text):
        below = head.text.count("\n", first.end() + 1) + len(bulk)
        if below in (int(first[1]), 2 * int(first[1])) or first[0].strip() == first[1]:
            return None
    listing = _read_whole(head, options)
    # The head's last row must show that its cells are split and ordered as the bulk's are.
    last = re.split("[ \t,;]", head.text[head.text.rfind("\n", 0, -1) + 1 : -1])
    named = [listing.names[node] for node in listing.ends[:, -1:].flat]
    if named != last or listing.weights is not None or any("not used" in n for n in head.notes):
        return None
    source.notes = head.notes
    codes, ids = pd.factorize(bulk.ravel())
    # Only the head's few names can have come before.
    plain = [
        int(name) if re.fullmatch("0|[1-9][0-9]{0,18}", name) else -1 for name in listing.names
    ]
    numbers = np.array([number if number < 2**63 else -1 for number in plain], np.int64)
    nodes, places = np.full(len(ids), -1), pd.Index(ids).get_indexer(numbers)
    nodes[places[places >= 0]] = np.flatnonzero(places >= 0)
    new = nodes < 0
    nodes[new] = len(listing.names) + np.arange(np.count_nonzero(new))
    names = [*listing.names, *map(str, ids[new].tolist())]
    ends = nodes[codes].reshape(-1, 2).T
    lines = np.append(listing.lines, listing.lines[-1] + 1 + np.arange(len(bulk)))
    return replace(listing, names=names, ends=np.hstack([listing.ends, ends]), lines=lines)


def _read_whole(source: Source, options: Options) -> Listing:
    text, attributes = ("", {}) if is_json(source, options.delimiter) else split_attributes(source)
    if attributes:
        table = read_table(source, text, options.delimiter, options.marks)
        return _read_with_attributes(source, table, attributes, options)
    table = open_table(source, options.delimiter, options.marks, ("edges", "links"))
    return table_to_graph(source, table, options)


def table_to_graph(source: Source, table: Table, options: Options) -> Listing:
    """Read cells as the shape that ``options`` name, or else as the one that they have."""
    shape = options.format
    if shape not in ("edgelist", "edge_index", "matrix", "incidence"):
        shape = find_shape(source, table, options)
    if shape in ("matrix", "incidence"):
        listing = read_matrix(source, table, options, two_mode=shape == "incidence")
    elif shape == "edge_index":
        table = transpose(source, table, options.header)
        listing = _read_rows(source, table, replace(options, header=False, node_columns=(1, 2)))
    else:
        listing = _read_rows(source, table, options)
    listing.format = None if shape == "edgelist" else shape
    return listing


def _read_with_attributes(
    source: Source, table: Table, attributes: dict[int, Attributes], options: Options
) -> Listing:
    """Read networkx's rows: two names, and a dict."""
    marked = np.isin(table.lines, list(attributes))
    crowded = marked & (np.count_nonzero(table.cells != "", axis=1) > 2)
    if crowded.any() and options.node_columns is None:
        row = int(crowded.argmax())
        raise source.error(
            f"{show(table.row_text(row))} is more than two names. {SPACED_NAMES}", table.lines[row]
        )
    header = False if options.header is None and marked[:1].all() else options.header
    bare = replace(options, header=header, weighted=False, weight_column=None)
    listing = _read_rows(source, table, bare)
    listing.weigh(source, [attributes.get(line, {}) for line in listing.lines.tolist()], options)
    return listing


def _read_rows(source: Source, table: Table, options: Options) -> Listing:
    if table.comments:
        source.notes.append(f"{len(table.comments):,} comment line(s) skipped")
    top = table.lines[0] if len(table.lines) else np.inf
    take_header(source, table, options.header)
    header = bool(table.titles)
    if not len(table.cells):
        if not (header or table.comments or options.format):
            raise source.error("it is empty.")
        if options.comments is None:
            _check_comments(source, table, [], top)
        return Listing([], np.empty((2, 0), np.int64), table.lines, header=header)
    ends = find_ends(source, table, options)
    _check_rows(source, table, ends)
    codes, names = pd.factorize(node_ids(*(table.cells[:, end] for end in ends)).ravel())
    listing = Listing(names.tolist(), codes.reshape(-1, 2).T, table.lines, header=header)
    if options.comments is None and table.comments:
        _check_comments(source, table, listing.names, top)
    if '"' in source.text:
        _warn_of_line_breaks(source, listing)
    _weigh(source, table, listing, ends, options)
    return listing


def _weigh(source: Source, table: Table, listing: Listing, ends: Ends, options: Options) -> None:
    """Take the weights, and account for every column that is left."""
    cells = table.cells
    weight = find_weight(source, table, options.weight_column, ends) if options.weighted else None
    if weight is not None:
        listing.weights, listing.decimal = cells[:, weight], table.decimal(cells[:, weight])
        listing.weight_name = f"column {table.describe(weight)}"
    used = {*ends, weight}
    if (triple := triple_columns(table.titles)) and used == {*triple[:2], None}:
        used.add(triple[2])
        if options.weighted:
            listing.weights, listing.weight_name = np.ones(len(cells)), "the count of relations"
    unused = [i for i in range(cells.shape[1]) if i not in used and any(cells[:, i])]
    if unused[:1] == [0] and has_row_numbers(table.titles, cells):
        source.notes.append(f"column {table.numbers[unused.pop(0)]} taken as row numbers")
    if unused:
        titles = ", ".join(map(table.describe, unused[:8]))
        source.notes.append(f"columns not used: {titles}; --weight-column picks a weight")
    if weight is None and options.weighted:
        keys = {column: table.key(column) for column in unused}
        listing.unused = [key for i, key in keys.items() if could_weigh(key, cells[:, i])]


def _warn_of_line_breaks(source: Source, listing: Listing) -> None:
    """Two stray quotes swallow the rows between them."""
    node = next((node for node, name in enumerate(listing.names) if "\n" in name), None)
    if node is not None:
        line = listing.lines[(listing.ends == node).any(0).argmax()]
        source.warn(
            f"the name {show(listing.names[node])} spans several lines. "
            "If those are edges, remove the stray quotes.",
            line,
        )


def _check_rows(source: Source, table: Table, ends: Ends) -> None:
    cells, columns = table.cells, table.titles
    filled = cells != ""
    short = ~filled[:, ends].all(1) if cells.shape[1] > 1 else np.ones(len(cells), np.bool_)
    # A row wider than the rest has a delimiter inside a name, which shifts its cells.
    width = (
        max((i for i, title in enumerate(columns) if title), default=1) + 1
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
            raise source.error(f"the row {show(table.row_text(row))} {problem}.", table.lines[row])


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
