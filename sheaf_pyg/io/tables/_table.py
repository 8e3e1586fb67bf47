"""A table of strings, and delimited text as one. pandas splits it."""

from __future__ import annotations

import io
import re
import shlex
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sheaf_pyg.common.titles import TITLE_ROWS
from sheaf_pyg.io.source import Source, show
from sheaf_pyg.io.tables._delimiter import SAMPLE_LINES, SPACES, find_delimiter

_WIDE = 5000
_BLANKS = " \t\u00a0"


@dataclass
class Table:
    """Trimmed cells ``[rows, columns]``, with "" for a missing one, and where they stood.

    Empty rows and columns are left out, so ``lines`` and ``numbers`` count as the file does.
    """

    cells: np.ndarray
    lines: np.ndarray
    numbers: list[int]
    delimiter: str
    comments: list[tuple[int, str]]
    titles: list[str] = field(default_factory=list)  # One a column, once a header is taken.
    titled: bool = False  # The container says that the first row is the header.

    def take_titles(self) -> None:
        self.titles = self.cells[0].tolist()
        self.drop(1)

    def key(self, column: int) -> str:
        """What picks a column: its title if no other has it, or else its number."""
        title = self.titles[column] if self.titles else ""
        return title if title and self.titles.count(title) == 1 else str(self.numbers[column])

    def argument(self, column: int) -> str:
        return shlex.quote(self.key(column))

    def describe(self, column: int) -> str:
        titled = self.titles and self.titles[column]
        return show(self.titles[column]) if titled else str(self.numbers[column])

    def row_text(self, row: int) -> str:
        return self.delimiter.join(self.cells[row]).rstrip(self.delimiter)

    def decimal(self, cells: np.ndarray) -> str | None:
        """Where semicolons part the cells, commas are decimal by convention."""
        return "," if self.delimiter == ";" and "," in "".join(cells) else None

    def drop(self, count: int) -> None:
        self.cells, self.lines = self.cells[count:], self.lines[count:]

    def drop_title(self, source: Source, count: int) -> None:
        for line, row in zip(self.lines[:count], self.cells[:count], strict=True):
            source.notes.append(
                f"line {line} taken as a title: {show(' '.join(filter(None, row)))}"
            )
        self.drop(count)

    def one_cell_titles(self) -> int:
        """How many leading rows hold a single piece of text."""
        for count, row in enumerate(self.cells[:TITLE_ROWS]):
            filled = list(filter(None, row))
            if len(filled) > 1 or not re.search(r"[^\W\d]", filled[0]):
                return count
        return 0


def strip_comments(text: str, marks: str) -> tuple[str, list[tuple[int, str]]]:
    """Blank the comment lines, so that other lines keep their numbers. Return them too."""
    comments: list[tuple[int, str]] = []
    last = max((text.rfind(mark) for mark in marks), default=-1)
    if last < 0:
        return text, comments
    end = text.find("\n", last) % (len(text) + 1)  # Comments are mostly at the top.
    lines = text[:end].split("\n")
    quoted = False
    for index, line in enumerate(lines):
        if not quoted and line.lstrip(_BLANKS).startswith(tuple(marks)):
            comments.append((index + 1, line))
            lines[index] = ""
        elif '"' in line:  # Inside a quoted cell of several lines, nothing is a comment.
            quoted = (
                line.count('"') % 2 == 0
                if quoted
                else bool(re.search(r'(^|[,;\t ])"[^"]*$', line)) and line.count('"') % 2 == 1
            )
    return "\n".join(lines) + text[end:], comments


def read_table(source: Source, text: str, delimiter: str | None, marks: str) -> Table:
    """Split ``text``, leaving out comments and empty rows."""
    text, comments = strip_comments(text, marks)
    if stated := re.match(r"sep=(.)\n", text):  # Excel's way to name the delimiter.
        text, delimiter = text[5:], delimiter or stated[1]
        if not delimiter.isascii():
            raise source.error(f"the delimiter {show(delimiter)} is not ASCII. Use a comma.", 1)
    if delimiter is None:
        delimiter = source.guesses["delimiter"] = find_delimiter(text)
    if delimiter == SPACES and "#" in marks and "# " in text:
        text = re.sub(r'(?m)[ \t]# [^"\n]*$', "", text)
    if delimiter in ",;" and '\t"' in text:  # pandas sees a quote only behind spaces.
        text = re.sub(rf'(?<={delimiter})[ \t]++(?=")', " ", text)
    cells = _split(source, text, delimiter)
    lines = np.arange(1, len(cells) + 1)
    if '"' in text and len(cells) <= text.count("\n", 0, len(text) - 1):
        inner = np.array(["".join(row).count("\n") for row in cells], np.int64)
        lines += inner.cumsum() - inner
    if any(blank in text for blank in _BLANKS if blank != delimiter) and delimiter != SPACES:
        cells = np.frompyfunc(str.strip, 2, 1)(cells, _BLANKS)
    return _without_empty(cells, lines, delimiter, comments)


def table_of_rows(source: Source, rows: list[list[str]], lines: list[int]) -> Table:
    """A table from a container that has split its cells already."""
    cells = _pad(source, [[cell.strip(_BLANKS) for cell in row] for row in rows])
    return _without_empty(cells, np.array(lines, np.int64), ",", [])


def _pad(source: Source, rows: list[list[str]]) -> np.ndarray:
    width = max(map(len, rows), default=0)
    source.check_cells(width * len(rows), sum(map(len, rows)))
    cells = np.full((len(rows), width), "", object)
    for index, row in enumerate(rows):
        cells[index, : len(row)] = row
    return cells


def _without_empty(
    cells: np.ndarray, lines: np.ndarray, delimiter: str, comments: list[tuple[int, str]]
) -> Table:
    filled = cells != ""
    rows, columns = filled.any(1), filled.any(0)
    numbers = (np.flatnonzero(columns) + 1).tolist()
    return Table(cells[np.ix_(rows, columns)], lines[rows], numbers, delimiter, comments)


def _split(source: Source, text: str, delimiter: str) -> np.ndarray:
    if not text.strip():
        return np.empty((0, 0), object)
    content = text.encode("utf-8", "replace")
    head = content[:100_000].split(b"\n")[:SAMPLE_LINES]

    def widest(lines: list[bytes]) -> tuple[int, int]:
        widths = [
            len(line.split()) if delimiter == SPACES else line.count(delimiter.encode()) + 1
            for line in lines
        ]
        return max(widths), widths.index(max(widths)) + 1

    width, line = widest(head)
    for _ in range(8):
        if width * (content.count(b"\n") + 1) > 20 * len(content) + 10**6:
            raise source.error(
                f"this row has {width:,} cells, far more than the others. "
                "If this is an adjacency list, pass --format adjlist (format=).",
                line,
            )
        if width > _WIDE and '"' not in text:  # pandas is slow to make many columns.
            mark = None if delimiter == SPACES else delimiter
            return _pad(source, [row.split(mark) for row in text.split("\n")])
        try:
            # A first row of full width keeps pandas from taking extra cells for an index.
            frame = pd.read_csv(
                io.BytesIO(delimiter.join("x" * width).encode() + b"\n" + content),
                sep=r"\s+" if delimiter == SPACES else delimiter,
                dtype=object,
                header=None,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,  # In one piece, so that equal names share one string.
            )
            return frame.to_numpy()[1:]
        except pd.errors.ParserError as error:
            if wider := re.search(r"in line (\d+), saw (\d+)", str(error)):
                line, width = int(wider[1]) - 1, max(int(wider[2]), widest(content.split(b"\n"))[0])
            elif unclosed := re.search(r"string starting at row (\d+)", str(error)):
                raise source.error(
                    "a quote opens here and never closes.", int(unclosed[1])
                ) from None
            else:
                break
    raise source.error("the rows cannot be split into cells. Pass --delimiter (delimiter=).")


def usual_width(cells: np.ndarray) -> int:
    """The most common number of filled cells among the first rows."""
    return Counter((cells[:SAMPLE_LINES] != "").sum(1)[::-1].tolist()).most_common(1)[0][0]
