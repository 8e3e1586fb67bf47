"""Recognising the titles of an edge list's columns."""

from __future__ import annotations

import re

# A header is looked for in this many rows.
TITLE_ROWS = 10
_END_NAMES = [("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest")]
WEIGHT_NAMES = ("weight", "weights", "edgeweight", "value")
USUAL_NAMES = {*WEIGHT_NAMES, "date", "id", "label", "sign", "time", "timestamp", "type", "year"}
COUNTER_NAMES = {"", "unnamed0", "index", "idx", "level0", "row", "rowid", "no", "nr", "n", "x"}
COUNTER_NAMES |= {"id", "edgeid", "edge", "number"}
# Numbers under these titles are ids or times.
NOT_WEIGHTS = {"unnamed0", "index", "id", "edgeid", "key", "networkxkey", "suid", "igraphindex"}
NOT_WEIGHTS |= {"t", "time", "timestamp", "date", "year", "start", "end"}
# These could be nodes, so they count only in a row that is known to be the header.
_LIKELY_ENDS = [("u", "v"), ("head", "tail"), ("sender", "receiver"), ("sender", "recipient")]
_TRIPLE_ENDS = [("subject", "object"), ("subj", "obj"), ("head", "tail"), ("s", "o"), ("h", "t")]
_TRIPLE_ENDS += [("sub", "obj")]
_PAIRED_ENDS = [*_END_NAMES, ("entity1", "entity2"), ("node1", "node2"), ("e1", "e2")]
_RELATIONS = {"predicate", "pred", "relation", "relationship", "relationtype", "rel", "property"}
_RELATIONS |= {"verb", "p", "r"}
# What pandas, R, polars and Arrow call columns that have no title, and where they start counting.
_DEFAULTS = [("", 0), ("V", 1), ("column_", 0), ("column_", 1), ("f", 0)]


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
    columns = triple_columns(titles) or stacked_columns(titles)
    return columns[:2] if columns else None


def triple_columns(titles: list[str]) -> tuple[int, int, int] | None:
    """Find the subject, the object and the relation of a table of triples."""
    simple = [re.sub("(id|entity|name|label)$", "", simplify(title)) for title in titles]
    # In a wide table, single letters are rather the nodes of a matrix.
    simple = [title if len(title) > 1 or len(titles) < 6 else "" for title in simple]
    for ends in (*_PAIRED_ENDS, *_TRIPLE_ENDS):
        if set(ends) <= set(simple):
            one, other = map(simple.index, ends)
            # After source and target, a relation is an attribute like any other.
            places = range(one, other) if ends in _PAIRED_ENDS else range(len(simple))
            return next(((one, other, i) for i in places if simple[i] in _RELATIONS), None)
    return None


def stacked_columns(titles: list[str]) -> tuple[int, int, int] | None:
    """Find the row, the column and the entry of pandas' ``stack().reset_index()``."""
    filled = [column for column, title in enumerate(titles) if title]
    if len(filled) != 3:
        return None
    row, column, entry = (titles[place].lower() for place in filled)
    stacked = column == "level_1" or (row, entry) == ("level_0", "0")
    return (filled[0], filled[1], filled[2]) if stacked else None


def paired_columns(titles: list[str]) -> tuple[int, int] | None:
    """Find the first titles that make a pair, such as node1 and node2."""
    simple = list(map(simplify, titles))
    lettered = [
        (title, title[:-1] + second)
        for title in simple[:4]
        for first, second, third in ("123", "abc")
        if title[1:].endswith(first) and {title[:-1] + "0", title[:-1] + third}.isdisjoint(simple)
    ]
    worded = [
        (title, title.replace(first, second, 1))
        for title in simple
        for first, second in _END_NAMES
        if title.startswith(first) or title.endswith(first)
    ]
    for one, other in (*_LIKELY_ENDS, *lettered, *worded):
        if one in simple and other in simple:
            return simple.index(one), simple.index(other)
    return None


def has_edge_titles(titles: list[str]) -> bool:
    """Whether titles name two ends or a weight."""
    weighed = not set(WEIGHT_NAMES).isdisjoint(map(simplify, titles))
    return weighed or bool(end_columns(titles) or paired_columns(titles))


def is_default_header(titles: list[str]) -> bool:
    """Whether these are made up, as pandas' 0, 1, 2 are, perhaps after an untitled index."""
    titles = titles if not titles or titles[0] else titles[1:]
    return len(titles) > 1 and any(
        all(title == f"{prefix}{n}" for n, title in enumerate(titles, start))
        for prefix, start in _DEFAULTS
    )
