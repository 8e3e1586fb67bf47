"""Numbers as people type them."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from sheaf_pyg.io.source import Source, show

# As NumPy and torch print a number.
_WRAPPED = re.compile(r"(?i)(?:np\.\w+|array|tensor|Decimal)\('?([^,')]*).*\)")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+(\{mark}[0-9]*)?")
    for mark, group in ((".", "[, \u00a0\u202f']"), (",", "[. \u00a0\u202f']"))
}


def parse_numbers(
    source: Source,
    cells: Sequence[str] | np.ndarray,
    lines: np.ndarray,
    what: str,
    decimal: str | None,
    advice: str = "",
) -> np.ndarray:
    """Parse finite numbers. ``decimal=None`` takes a point or a comma, where that is clear."""
    if isinstance(cells, np.ndarray) and cells.dtype == np.float64:
        values = cells
    else:
        cells = np.asarray(cells, object)
        values = _to_numbers(cells, decimal or _decimal_mark(source, cells, lines))
    if not np.isfinite(values).all():
        row = int(np.isfinite(values).argmin())
        problem = f"{show(cells[row])} is not a finite number" if cells[row] else "is missing"
        raise source.error(f"the {what} {problem}.{advice}", lines[row])
    return values


def _to_numbers(cells: np.ndarray, mark: str) -> np.ndarray:
    # Python's float would also read 1_0 as 10.
    if mark == "." and "_" not in "".join(cells):
        with suppress(ValueError):
            return cells.astype(np.float64)
    return np.array([to_number(cell, mark) for cell in cells], np.float64)


def integer_pairs(text: str) -> np.ndarray | None:
    """Return ``[E, 2]`` if every line is two integers that print back exactly as they stand."""
    content = text.rstrip("\n").encode("utf-8", "replace") + b"\n"
    gaps = content.translate(None, b"0123456789")
    if gaps[:1] not in b" \t,;" or gaps != (gaps[:1] + b"\n") * (len(gaps) // 2):
        return None
    try:
        pairs = pd.read_csv(
            io.BytesIO(content), sep=gaps[:1].decode(), header=None, dtype=np.int64, na_filter=False
        ).to_numpy()
    except (OverflowError, ValueError):
        return None
    # Leading zeros, as in 007, show as digits that the values do not account for.
    digits = pairs.size + (10 ** np.arange(1, 19)).searchsorted(pairs.ravel("K"), "right").sum()
    return pairs if pairs.dtype == np.int64 and digits + len(gaps) == len(content) else None


def to_number(cell: str, mark: str = ".") -> float:
    """The number in a cell, or NaN."""
    if wrapped := _WRAPPED.fullmatch(cell):
        cell = wrapped[1]
    cell = cell.replace("−", "-")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+0-9{mark}]", "", cell)
    try:
        if re.fullmatch(r"(?i)[-+]?0x[\da-f.]+p[-+]?\d+", cell):  # As Java and C print one.
            return float.fromhex(cell)
        return np.nan if "_" in cell else float(cell.replace(mark, "."))
    except (OverflowError, ValueError):
        return np.nan


def _decimal_mark(source: Source, cells: np.ndarray, lines: np.ndarray) -> str:
    if "," not in "".join(cells):
        return "."
    # A cell that one mark cannot read settles it for the other.
    for cell in cells:
        point, comma = to_number(cell, "."), to_number(cell, ",")
        if np.isnan(point) != np.isnan(comma):
            return "," if np.isnan(point) else "."
    row = next(row for row, cell in enumerate(cells) if "," in cell)
    if np.isnan(to_number(cells[row], ",")):
        return "."  # No number at all, which the caller reports.
    raise source.error(
        f"the comma in {show(cells[row])} may mark decimals or thousands. "
        "Pass --decimal , or --decimal . (decimal=).",
        lines[row],
    )
