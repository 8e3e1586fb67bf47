"""From a file's bytes to text, within limits."""

from __future__ import annotations

import codecs
import os
import re
import sys
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from sheaf_pyg.common.checks import check_integer, check_memory
from sheaf_pyg.common.warn import warn
from sheaf_pyg.graph.checks import MAX_NODES
from sheaf_pyg.io._containers import UnpackError, unpack

DEFAULT_MAX_NODES = 50_000_000
_BYTES_PER_NODE = 150
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class ReadError(ValueError):
    """A file that cannot be read as it stands."""


def show(value: object) -> str:
    """Quote a value from a file, briefly."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:60] + "...")


@dataclass
class Source:
    """A file's text with ``\\n`` line ends, and notes on how it was read.

    A binary ``document``, ``"xlsx"`` or ``"npz"``, has ``content`` in place of text. Parquet
    and Feather, ``"arrow"``, come as CSV. ``guesses`` are what ``check_plausible`` is to judge.
    """

    name: str
    text: str = ""
    max_nodes: int = DEFAULT_MAX_NODES
    notes: list[str] = field(default_factory=list)
    suffix: str = ""
    document: str | None = None
    content: bytes = b""
    guesses: dict[str, str] = field(default_factory=dict)

    def where(self, line: int | None = None) -> str:
        return f"{self.name}, line {line}" if line else self.name

    def error(self, message: str, line: int | None = None) -> ReadError:
        return ReadError(f"{self.where(line)}: {message}")

    def warn(self, message: str, line: int | None = None) -> None:
        warn(f"{self.where(line)}: {message}")

    def doubt_header(self, row: list[str], doubt: str, choice: str, line: int) -> None:
        advice = f"It was read as {choice}. Pass --header or --no-header (header=)."
        self.warn(f"{show(row[0])} and {show(row[1])} {doubt}. {advice}", line)

    def check_cells(self, size: int, filled: int, line: int | None = None) -> None:
        """Refuse a table that a few long rows would pad to far more than the file holds."""
        if size > 20 * filled + 2**21:
            raise self.error("a row has far more cells than the others, or lies far off.", line)

    def count(self, cell: str, what: str, line: int) -> int:
        """Parse a whole number."""
        if not re.fullmatch(r"[0-9]{1,100}", cell):
            raise self.error(f"{what} must be a whole number, but is {show(cell)}.", line)
        return int(cell)

    def check_nodes(self, count: int, line: int | None = None) -> int:
        """Refuse a node count before anything of that size is made."""
        if count > min(self.max_nodes, MAX_NODES):
            raise self.error(
                f"{count:,} nodes are over the limit of {min(self.max_nodes, MAX_NODES):,}. "
                "--max-nodes (max_nodes=) sets it.",
                line,
            )
        check_memory(f"{self.where(line)}: {count:,} nodes", _BYTES_PER_NODE * count)
        return count


def open_source(
    path: str | os.PathLike[str],
    encoding: str | None = None,
    max_bytes: int | None = None,
    max_nodes: int | None = None,
) -> Source:
    """Read ``path``, or standard input for ``"-"``. Containers are recognised by content."""
    for name, limit in (("max_bytes", max_bytes), ("max_nodes", max_nodes)):
        if limit is not None:
            check_integer(name, limit, 1)
    source = Source("standard input" if path == "-" else os.fspath(path))
    source.max_nodes = max_nodes or DEFAULT_MAX_NODES
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
            content, inner, source.document = unpack(file, source.name, max_bytes)
    except UnpackError as error:
        raise source.error(str(error)) from None
    source.suffix = Path(inner).suffix[1:].lower()
    if source.document == "arrow":
        encoding = "utf-8"
    elif source.document:
        source.content = content
        return source
    text = _decode(source, content, encoding).lstrip("\ufeff").rstrip("\x1a")
    source.text = (
        re.sub(r"\r*\n|\r", "\n", text)
        if "\r\r\n" in text
        else text.replace("\r\n", "\n").replace("\r", "\n")
    )
    if "\0" in text:
        raise source.error(
            "this is binary data, not text. Save it as CSV or GraphML.",
            source.text.count("\n", 0, source.text.index("\0")) + 1,
        )
    return source


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for encoding, high, low in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if high.count(0) > len(high) / 4 and low.count(0) < len(low) / 10:
            return encoding
    # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    declared = re.match(
        rb"\s*<\?xml[^>]*encoding\s*=\s*[\"'](?!utf|us-ascii|ascii)([-\w]+)", head, re.IGNORECASE
    )
    return declared[1].decode() if declared else None


def _decode(source: Source, content: bytes, encoding: str | None) -> str:
    encoding = encoding or _marked_encoding(content)
    try:
        try:
            return content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            # Mostly good UTF-8 is damaged UTF-8, which another code page would garble.
            lenient = content.decode("utf-8", "replace")
            bad = lenient.count("\ufffd")
            if encoding or len(re.findall(r"[^\x00-\x7f]", lenient)) > 2 * bad:
                raise
            source.notes.append("not UTF-8, so read as Windows-1252; --encoding names another")
            return content.decode("cp1252")
    except UnicodeDecodeError as error:
        raise source.error(
            f"the byte 0x{content[error.start]:02x} is not text in {encoding or 'UTF-8'}. "
            "Name the encoding with --encoding (encoding=).",
            content.count(b"\n", 0, error.start) + 1,
        ) from None
    except (LookupError, UnicodeError):
        raise source.error(f"the encoding {show(encoding)} is unknown.") from None
