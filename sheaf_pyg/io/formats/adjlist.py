"""Adjacency lists. networkx's reader would cut the name c#1 short, and knows no quotes."""

from __future__ import annotations

import re
from itertools import islice

from sheaf_pyg.io.attributes import split_attributes
from sheaf_pyg.io.formats._lines import content_lines, split_names
from sheaf_pyg.io.listing import Attributes, Collector, Listing
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show

OPENING = r"#.*\n# GMT \w{3} \w{3} .*\n#"  # networkx's stamp.
SUFFIXES = ("adjlist", "adj", "multiline_adjlist")


def read_adjlist(source: Source, options: Options) -> Listing:
    """Read a node and its neighbours on each line, or networkx's form with one on each."""
    text, attributes = split_attributes(source)
    bare = Source(source.name, re.sub(r"[ \t]# .*", "", text))
    lines = list(content_lines(bare, marks=options.marks))
    delimiter = options.delimiter or _delimiter([text for _, text in lines])
    rows = [(line, split_names(source, line, text, delimiter)) for line, text in lines]
    rows = [row for row in rows if row[1]]
    found = Collector(source)
    if attributes:
        _read_multiline(found, rows, attributes)
        return found.listing(options)
    seen: set[str] = set()
    for line, (node, *others) in rows:
        node = node.removesuffix(":")
        seen.add(node)
        found.mention(node, *others)
        for other in others:
            found.edge(node, other, {}, line)
    if len(seen) < len(rows) and options.format is None:
        raise source.error(
            "a node starts several lines, which in an adjacency list is a sign of names with "
            "spaces. Quote those, or pass --format adjlist or --format edgelist (format=)."
        )
    return found.listing(options)


def _delimiter(lines: list[str]) -> str:
    """The mark that is on every line with several words, if there is one."""
    bare = [re.sub(r'"[^"]*"', "_", line) for line in lines]
    for mark in "\t;,|":
        marked = sum(mark in line for line in bare)
        if marked > sum(" " in line and mark not in line for line in bare):
            return mark
    return " "


def _read_multiline(
    found: Collector, rows: list[tuple[int, list[str]]], attributes: dict[int, Attributes]
) -> None:
    remaining = iter(rows)
    for line, words in remaining:
        node, degree = " ".join(words[:-1]), found.source.count(words[-1], "the degree", line)
        others = list(islice(remaining, min(degree, len(rows))))
        if len(others) < degree or any(place not in attributes for place, _ in others):
            raise found.source.error(f"{show(node)} lacks some of its {degree} neighbours.", line)
        found.mention(node)
        for place, name in others:
            found.mention(" ".join(name))
            found.edge(node, " ".join(name), attributes[place], place)
