"""An Excel sheet as a table. pandas would pad a stray far cell to billions before any check."""

from __future__ import annotations

import io
import re
import warnings
from typing import Any
from xml.etree.ElementTree import iterparse
from zipfile import ZipFile

from sheaf_pyg.io.source import ReadError, Source, show
from sheaf_pyg.io.tables._table import Table, table_of_rows


def read_workbook(source: Source, titles: tuple[str, ...]) -> Table:
    """Read the sheet that has one of the ``titles``, or else the first that holds a table."""
    import openpyxl  # Slow to import.

    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(source.content), True, data_only=True)
            named = [sheet for sheet in book.worksheets if sheet.title.strip().lower() in titles]
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            sheets = ((sheet.title, _rows(source, sheet)) for sheet in named[:1] or visible)
            filled = (sheet for sheet in sheets if any(map(_is_wide, sheet[1].values())))
            (title, rows), second = next(filled, ("", {})), next(filled, None)
            _complete(source, book[title] if title else (named or visible)[0], rows)
    except ReadError:
        raise
    except Exception as error:  # Damage surfaces as errors of many kinds.
        raise source.error(f"the workbook is damaged ({error}).") from None
    source.notes.append(f"sheet {show(title)}")
    if second:
        source.warn(
            f"of several sheets, only {show(title)} was read, and not {show(second[0])}. "
            f"Name the sheet to read {titles[0].title()!r}."
        )
    return table_of_rows(source, list(rows.values()), list(rows))


def _complete(source: Source, sheet: Any, rows: dict[int, list[str]]) -> None:
    """Refuse cells that have no value, and fill merged ones. openpyxl shows neither in a stream."""
    from openpyxl.utils import range_boundaries

    # A program that cannot calculate may store 0, and ask the next one to do so.
    settings = ZipFile(io.BytesIO(source.content)).read("xl/workbook.xml")
    unknown = ("", "0") if re.search(rb'fullCalcOnLoad="(1|true)"', settings) else ("",)
    for _, item in iterparse(sheet._get_source()):
        if item.tag.endswith("}c"):
            value, kind = item.findtext("{*}v", ""), item.get("t", "n")
            cell = f"the cell {item.get('r', '')} of sheet {show(sheet.title)}"
            if kind == "e":
                raise source.error(f"{cell} holds the error {value}. Correct it, or clear it.")
            if kind == "n" and value in unknown and item.find("{*}f") is not None:
                raise source.error(
                    f"{cell} is a formula with no stored value. Recalculate and save the workbook "
                    "in a spreadsheet program, or write values in place of formulas."
                )
            item.clear()
        elif item.tag.endswith("}mergeCell"):
            left, top, _, bottom = range_boundaries(item.attrib["ref"])
            for line in filter(rows.__contains__, range(top + 1, min(bottom, 2**20) + 1)):
                if left <= min(len(rows[line]), len(rows.get(top, ()))):
                    rows[line][left - 1] = rows[top][left - 1]


def _is_wide(row: list[str]) -> bool:
    return len(row) - row.count("") > 1


def _rows(source: Source, sheet: Any) -> dict[int, list[str]]:
    sheet.reset_dimensions()  # Some programs declare too few rows.
    rows, size, filled = {}, 0, 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        count = len(row) - row.count(None)
        size, filled = size + len(row) + 1, filled + count
        source.check_cells(size, filled)
        if count:
            rows[line] = ["" if cell is None else str(cell) for cell in row]
    return rows
