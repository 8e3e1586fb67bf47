"""Recognising the titles of an edge list's columns."""

from __future__ import annotations

import re

# A header is looked for in this many rows.
TITLE_ROWS = 10
_END_NAMES = [("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest")]
WEIGHT_NAMES = ("weight", "weights", "edgeweight", "value")
USUAL_NAMES = {*WEIGHT_NAMES, "date", "id", "label", "sign", "time", "timestamp", "type", "year"}
# These could be nodes, so they count only in a row that is known to be the header.
_LIKELY_ENDS = [("u", "v"), ("head", "tail"), ("sender", "receiver"), ("sender", "recipient")]


def simplify(title: str) -> str:
    """Drop case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", title.lower())


def end_columns(titles: list[str]) -> tuple[int, int] | None:
    """Find the source and target columns. A title may end in "node" or "id"."""
    exact = list(map(simplify, titles))
    for simple in (exact, [title.removesuffix("id").removesuffix("node") for title in exact]):
        for source, target in _END_NAMES:
            if source in simple and target in simple:
                return simple.index(source), simple.index(target)
    return None


def paired_columns(titles: list[str]) -> tuple[int, int] | None:
    """Find the first titles that make a pair, such as node1 and node2."""
    simple = list(map(simplify, titles))
    numbered = [(title, title[:-1] + "2") for title in simple[:2] if title[1:].endswith("1")]
    for one, other in (*_LIKELY_ENDS, *numbered):
        if one in simple and other in simple:
            return simple.index(one), simple.index(other)
    return None
