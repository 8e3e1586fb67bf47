"""From any container to cells: the first step in reading an edge list or a node table."""

from __future__ import annotations

import re
from dataclasses import replace

from sheaf_pyg.io.source import Source
from sheaf_pyg.io.tables._table import Table, read_table
from sheaf_pyg.io.tables._workbook import read_workbook
from sheaf_pyg.io.tables.records import JSON_OPENING, json_table, load_json


def open_table(source: Source, delimiter: str | None, marks: str, sheets: tuple[str, ...]) -> Table:
    """Split a workbook, JSON or delimited text. ``sheets`` are the titles to look for."""
    if source.document == "xlsx":
        return read_workbook(source, sheets)
    if source.document == "arrow":  # A graph's titles may be a matrix's names, so they stay open.
        return replace(read_table(source, source.text, ",", ""), titled="nodes" in sheets)
    if source.document:
        raise source.error(f"this {source.document} file is no table.")
    if is_json(source, delimiter):
        return json_table(source, *load_json(source))
    return read_table(source, source.text, delimiter, marks)


def is_json(source: Source, delimiter: str | None) -> bool:
    return delimiter is None and bool(re.match(JSON_OPENING, source.text))
