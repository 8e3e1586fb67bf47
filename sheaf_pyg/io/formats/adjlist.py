"""Adjacency lists. networkx's reader would cut the name c#1 short, and knows no quotes."""

from __future__ import annotations

import re
from itertools import islice

from sheaf_pyg.io.attributes import split_attributes
from sheaf_pyg.io.formats._lines import content_lines, split_names
from sheaf_pyg.io.listing import Attributes, Collector, Listing
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show

OPENING = r"#.*\n# GMT \w{3} \w{3} .*\n#.*"  # networkx's stamp.
SUFFIXES = ("adjlist", "adj", "multiline_adjlist")


def read_adjlist(source: Source, options: Options) -> Listing:
    """Read a node and its neighbours on each line, or networkx's form with one on each."""
    text, attributes = split_attributes(source)
    text, stamped = re.subn(rf"\A{OPENING}", "\n\n", text)
    text = re.sub(r"(?m)(^[#%]+|[ \t]#)( .*|$)", "", text) if options.comments is None else text
    marks = options.comments if stamped or options.comments is not None else "#"
    lines = list(content_lines(Source(source.name, text), marks=marks or ""))
    if attributes or (stamped and source.suffix == "multiline_adjlist"):
        return _read_multiline(source, lines, attributes).listing(options)
    found = Collector(source)
    delimiter = options.delimiter or _delimiter(source, [text for _, text in lines], stamped > 0)
    rows = [(line, names) for line, text in lines if (names := split_names(text, delimiter))]
    # In "a: b c" the colon is no part of a name, as it is in fe80::.
    colons = not stamped and all(re.search("[^:]:$", row[0]) for _, row in rows if row[1:])
    for line, (node, *others) in rows:
        found.link(line, node.removesuffix(":") if colons else node, others, {})
    if len({row[0] for _, row in rows}) < len(rows) and options.format is None:
        raise source.error(
            "a node starts several lines, which in an adjacency list is a sign of names with "
            "spaces. Quote those, or pass --format adjlist or --format edgelist (format=)."
        )
    return found.listing(options)


def _delimiter(source: Source, lines: list[str], stamped: bool) -> str:
    """A tab, or else the mark under which most neighbours start lines. networkx's all do."""
    bare = re.sub(r" *([,;|]) *", r"\1", re.sub(r'"[^"\n]*"', "_", "\n".join(lines)))
    shares = {}
    for mark in "\t" if "\t" in bare else [mark for mark in " ,;|" if mark in bare] or " ":
        rows = [names for line in lines if (names := split_names(line, mark))]
        nodes, others = {row[0] for row in rows}, {name for row in rows for name in row[1:]}
        shares[mark] = len(others & nodes) / len(others) if others else 1
    best = [mark for mark in shares if shares[mark] == max(shares.values())]
    if best[1:] or (stamped and shares[best[0]] < 1):
        raise source.error(
            f"split at {' or '.join(map(repr, best))}, the neighbours are not the nodes that start "
            "the lines. If names hold the delimiter or the file is cut short, write it again, "
            "with tabs between names. Otherwise name the delimiter with --delimiter (delimiter=)."
        )
    return best[0]


def _read_multiline(
    source: Source, lines: list[tuple[int, str]], attributes: dict[int, Attributes]
) -> Collector:
    found, remaining = Collector(source), iter(lines)
    for line, text in remaining:
        node, _, count = re.sub(r"\s*[\s,;|](?=\d+$)", "\n", text).rpartition("\n")
        degree = source.count(count, "the degree", line)
        others = list(islice(remaining, min(degree, len(lines))))
        if len(others) < degree or any(place not in attributes for place, _ in others):
            raise source.error(f"{show(node)} lacks some of its {degree} neighbours.", line)
        found.link(line, node, [], {})
        for place, name in others:
            found.link(place, node, [name], attributes[place])
    return found
