"""Pajek networks and projects."""

from __future__ import annotations

import re

from sheaf_pyg.io.formats._numbered import NumberedEdges, content_lines
from sheaf_pyg.io.listing import Listing
from sheaf_pyg.io.source import Source, show


def read_pajek(source: Source) -> Listing:
    """Read the sections Vertices, Edges, Arcs, Edgeslist, Arcslist and Matrix."""
    edges, labels, section, first_mode = None, {}, "", 0
    matrices: list[tuple[int, list[tuple[int, str]]]] = []
    for line, text in content_lines(source):
        words = text.split()
        if text[0] == "*":
            section = words[0].lower()
            if section in ("*partition", "*vector"):  # A project file goes on with other data.
                source.notes.append(f"read up to {words[0]} on line {line}")
                break
            if section == "*vertices" and edges is None:
                edges = NumberedEdges(source, "".join(words[1:2]), line)
                first_mode = source.count("".join(words[2:3]) or "0", "the first mode's size", line)
            elif section == "*matrix":
                matrices.append((line, []))
            elif section not in ("*network", "*edges", "*arcs", "*edgeslist", "*arcslist"):
                raise source.error(f"the section {show(text)} is not expected here.", line)
        elif edges is None:
            raise source.error(f"expected *Vertices, but found {show(text)}.", line)
        elif section == "*vertices":
            if label := re.match(r'\S+\s+(?:"([^"]*)"|(\S+))', text):
                labels[edges.node(words[0], line)] = label[1] or label[2]
        elif section == "*matrix":
            matrices[-1][1].extend((line, cell) for cell in words)
        elif section.endswith("list"):
            for other in words[1:]:
                edges.add(line, words[0], other)
        else:  # Drawing options, such as "c Blue", may stand where the weight would.
            styled = len(words) > 3 and words[2].isalpha()
            edges.add_row(line, words[:2] if styled else words)
    if edges is None:
        raise source.error("there is no *Vertices line.")
    for line, entries in matrices:
        edges.add_matrix(line, entries, first_mode)
    listing = edges.listing()
    names = [labels.get(node) or number for node, number in enumerate(listing.names)]
    if len(set(names)) == len(names):
        listing.names = names
    else:
        source.notes.append("labels repeat, so nodes are named by their numbers")
    return listing
