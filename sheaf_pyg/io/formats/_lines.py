"""Reading formats that have one statement a line."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator

from sheaf_pyg.io.source import Source


def content_lines(
    source: Source, keep_blank: bool = False, marks: str = "%#"
) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(source.text.split("\n"), 1):
        text = line.strip()
        if (text or keep_blank) and not text.startswith(tuple(marks)):
            yield number, text


def split_names(source: Source, line: int, text: str, delimiter: str) -> list[str]:
    """The names on a line, which may be quoted. A space stands for any whitespace."""
    if delimiter == " ":
        text = re.sub(r"[\t\u00a0]", " ", text)
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise source.error(f"the line cannot be split ({error}).", line) from None
    return [cell.strip() for cell in cells if cell.strip()]
