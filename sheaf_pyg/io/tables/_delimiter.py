"""Finding the character that parts a table's cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from itertools import islice, product

from sheaf_pyg.common.columns import NUMBER
from sheaf_pyg.common.titles import TITLE_ROWS, end_columns

SPACES = " "
SAMPLE_LINES = 200
_DELIMITERS = "\t;,|"
_QUOTED = re.compile(r'(?<![^\s;,|])"(?:[^"]|"")*+"(?![^\s;,|])')


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line that are not empty."""
    line = line.replace("\t", " ") if delimiter == SPACES else line
    cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]


def find_delimiter(text: str) -> str:
    """Choose the delimiter that splits a header, or else most of the first lines."""
    found = islice(re.finditer(r".*[^\s,;].*", text), SAMPLE_LINES)
    # Nothing inside quotes parts cells.
    lines = [_QUOTED.sub(lambda cell: re.sub(r"[\s;,|]", "_", cell[0]), m[0]) for m in found]
    words = [split_line(line, SPACES) for line in lines]
    padding = not any("\t" in re.sub(r"\s*[,;]\s*", "", line.strip()) for line in lines)
    marks = _DELIMITERS.replace("\t", "") if padding else _DELIMITERS
    rows = {mark: [split_line(line, mark) for line in lines] for mark in marks}
    for index, mark in product(range(min(TITLE_ROWS, len(lines))), rows):
        if end_columns(rows[mark][index]) and mark in lines[-1]:
            return mark
    for index, row in enumerate(words[:TITLE_ROWS]):
        below = Counter(map(len, words[index + 1 :]))
        plain = all(word.isalnum() for word in row)
        if plain and end_columns(row) and below[len(row)] > 0.9 * below.total():
            return SPACES
    # First one that splits nearly every line. A faulty file gets by with half.
    for share, mark in product((0.95, 0.5), rows):
        split = [len(row) > 1 for row in rows[mark]]
        if not any(split) or sum(split) < share * (len(lines) - split.index(True)):
            continue
        marked = [row for row, yes in zip(words, split, strict=True) if yes]
        # The later half, since a title may have a comma of its own.
        judged = marked if mark == "|" else marked[len(marked) // 2 :]
        if all(_is_inside_words(mark, row) for row in judged):
            continue
        mixed = mark == "\t" and _spaces_stand_for_tabs(text)
        # One late line with a comma is a name or a fault, not the layout of the file.
        stray = len(marked) < len(lines) / 2 and len(set(map(len, words))) == 1 < len(words[0])
        # A mark that the header lacks, where another makes more columns of every line.
        nested = not split[0] and any(
            len(set(map(len, other))) == 1 and len(other[0]) > len(rows[mark][-1])
            for other in rows.values()
        )
        if not (mixed or stray or nested):
            return mark
    return SPACES


def _spaces_stand_for_tabs(text: str) -> bool:
    """Whether spaces part the cells of some rows, and no name or empty cell needs the tabs."""
    if " " not in text or "\t\t" in text:
        return False
    lines = [line.strip() for line in text.split("\n")]
    # Lines above the first tab are a title, unless they start with a node.
    top = next((index for index, line in enumerate(lines) if "\t" in line), 0)
    below = set(" ".join(lines[top : top + SAMPLE_LINES]).split())
    starts = (line.partition(" ")[0] for line in lines[:top])
    if top <= TITLE_ROWS and not any(word in below or NUMBER.fullmatch(word) for word in starts):
        lines = lines[top:]
    spaced = [line for line in lines if " " in line]
    return (
        bool(spaced)
        and len({len(line.split()) for line in lines[1:] if line}) == 1
        and not all("\t" in line for line in spaced)
    )


def _is_inside_words(mark: str, words: list[str]) -> bool:
    """Whether a line has the mark only as a decimal comma, or as a bar in both of its names."""
    inside = {word.count(mark) for word in words[:2]}
    named = len(words) > 1 and (len(inside) == 1 if mark == "|" else inside == {0})
    return mark != "\t" and named and all(NUMBER.fullmatch(w) for w in words[2:] if mark in w)
