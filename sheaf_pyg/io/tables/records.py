"""JSON as a table: records, rows or columns, in any of pandas' orientations."""

from __future__ import annotations

import json
import re
from typing import Any

from sheaf_pyg.common.titles import end_columns
from sheaf_pyg.io.source import Source, show
from sheaf_pyg.io.tables._table import Table, table_of_rows

JSON_OPENING = r'\s*+(\{\s*+["}]|\[\s*+[\[{\]]|\[\s*+["\d][^\],\n]*+,[^\]\n]*+\]\s*?(\n|$))'
_BLANK = re.compile(r"\s*")


def load_json(source: Source) -> tuple[Any, list[int]]:
    """Return the one value, or else a list of several and the line of each. Numbers stay text."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            for key in (key for key, value in pairs if found[key] != value):
                raise source.error(f"the key {show(key)} has two values in one object.")
        return found

    decoder = json.JSONDecoder(
        parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=unique
    )
    text, values, lines = source.text, [], []
    start, end, line = 0, 0, 1
    try:
        while (blank := _BLANK.match(text, end)) and blank.end() < len(text):
            line, start = line + text.count("\n", start, blank.end()), blank.end()
            value, end = decoder.raw_decode(text, start)
            values.append(value)
            lines.append(line)
    except json.JSONDecodeError as error:
        raise source.error(f"bad JSON: {error.msg}.", error.lineno) from None
    except RecursionError:
        raise source.error("the JSON is nested too deeply.") from None
    if not values:
        raise source.error("it is empty.")
    return (values, lines) if len(values) > 1 or _is_record(values[0]) else (values[0], [])


def _is_record(value: Any) -> bool:
    ends = end_columns(list(value)) if isinstance(value, dict) else None
    return ends is not None and isinstance(list(value.values())[ends[0]], str)


def as_text(value: Any) -> str:
    """A JSON value as a cell. A list is a name that was a tuple."""
    if isinstance(value, list):
        return f"({', '.join(map(str, value))})"
    return "" if value is None else str(value)


def json_table(source: Source, document: Any, lines: list[int]) -> Table:
    """Arrange a JSON value as cells. Keys become the first row."""
    if isinstance(document, dict) and isinstance(document.get("data"), list):
        titles, document = document.get("columns"), document["data"]
        if isinstance(titles, list):
            return _table(source, [titles, *document], [], titled=True)
    if isinstance(document, dict):
        document = _records(source, document)
    if not isinstance(document, list):
        raise source.error("this JSON holds neither a graph nor a table.")
    if not (document and all(isinstance(row, dict) for row in document)):
        return _table(source, document, lines, titled=False)
    titles = list(dict.fromkeys(key for row in document for key in row))
    source.check_cells(len(titles) * len(document), sum(map(len, document)))
    rows = [titles, *([row.get(title) for title in titles] for row in document)]
    return _table(source, rows, lines[:1] + lines, titled=True)


def _records(source: Source, document: dict[str, Any]) -> list[dict[str, Any]]:
    """Rows from an object of rows, of columns, or of single values. Row keys get no title."""
    values = list(document.values())
    if all(isinstance(value, list) for value in values) and len(set(map(len, values))) == 1:
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if not any(isinstance(value, dict | list) for value in values):
        return [{"node": key, "value": value} for key, value in document.items()]
    if not all(isinstance(value, dict) for value in values):
        raise source.error(
            f"the keys {list(document)[:8]} are neither 'nodes' and 'edges' nor the columns of a "
            "table, which have one length."
        )
    inner = list(dict.fromkeys(key for value in values for key in value))
    source.check_cells(len(inner) * len(values), sum(map(len, values)))
    by_rows = end_columns(inner) or (len(inner) < len(values) and not end_columns(list(document)))
    if by_rows:
        return [{"": key} | row for key, row in document.items()]
    return [{"": key} | {title: document[title].get(key) for title in document} for key in inner]


def _table(source: Source, rows: list[Any], lines: list[int], titled: bool) -> Table:
    if not all(isinstance(row, list) for row in rows):
        raise source.error("the rows of a JSON table must be all lists or all objects.")
    cells = [list(map(as_text, row)) for row in rows]
    table = table_of_rows(source, cells, lines or [0] * len(rows))
    table.titled = titled
    return table
