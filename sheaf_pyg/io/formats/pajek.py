"""Pajek networks and projects."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator

from sheaf_pyg.io.formats._lines import content_lines, warn_if_cut
from sheaf_pyg.io.formats._numbered import NumberedEdges
from sheaf_pyg.io.listing import Listing
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show

_OTHER_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
OPENING = rf"(\s*+[%#].*+\n)*+\s*\*(vertices|network|{'|'.join(s[1:] for s in _OTHER_DATA)})\s"
# networkx does not escape quotes inside a label, but it does write coordinates after it.
_LABEL = re.compile(
    r'"(.*?)"\s+-?[\d.]+\s+-?[\d.]+(?!\S)|"((?:[^"]*+"[^"]*+")*?[^"]*+)"(?!\S)|"(.*)"|(\S+)'
)


def read_pajek(source: Source, options: Options) -> Listing:
    """Read the sections Vertices, Edges, Arcs, Edgeslist, Arcslist and Matrix."""
    edges, labels, section, first_mode = None, {}, "", 0
    matrices: list[tuple[int, list[tuple[int, str]]]] = []
    for line, text in _network_lines(source):
        words = text.split()
        if text[0] == "*":
            section = words[0].lower().partition(":")[0]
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
            if len(words) > 1:
                labels[edges.node(words[0], line)] = _label(text.split(maxsplit=1)[1])
        elif section == "*matrix":
            matrices[-1][1].extend((line, cell) for cell in words)
        else:
            _add_edges(edges, section, line, text)
    if edges is None:
        raise source.error("there is no *Vertices line.")
    warn_if_cut(source, edges.weights)
    only_matrices = not edges.rows
    for line, entries in matrices:
        edges.add_matrix(line, entries, first_mode)
    listing = edges.listing()
    listing.matrix = only_matrices
    names = [labels.get(node) or number for node, number in enumerate(listing.names)]
    if len(set(names)) == len(names):
        listing.names = names
    else:
        source.notes.append("labels repeat, so nodes are named by their numbers")
    return listing


def _network_lines(source: Source) -> Iterator[tuple[int, str]]:
    """The lines of the first network. A project holds other data before and after it."""
    skipping = started = False
    for line, text in content_lines(source):
        section = text.split()[0].lower() if text[0] == "*" else ""
        if section == "*network" and started:
            source.warn("a second network starts here. Only the first was read.", line)
            return
        if section in _OTHER_DATA:
            source.notes.append(f"{text.split()[0]} on line {line} skipped")
        if section and section != "*vertices":
            skipping = section in _OTHER_DATA
        if not skipping:
            started |= section == "*vertices"
            yield line, text


def _label(text: str) -> str:
    label = next(filter(None, _LABEL.findall(text)[0]), "").replace('\\"', '"')
    return re.sub(r"&(#\w{1,8}|quot|amp);", lambda entity: html.unescape(entity[0]), label)


def _add_edges(edges: NumberedEdges, section: str, line: int, text: str) -> None:
    # A relation's number may come first, and the times of an edge last.
    words = re.sub(r"^\d+\s*:|\[[-\d,*\s]*\]", " ", text).split() or [text]
    undirected = section.startswith("*edges")
    if section.endswith("list"):
        for other in words[1:]:
            edges.add(line, [words[0], other], undirected)
    else:  # Drawing options, such as "c Blue", may stand where the weight would.
        styled = len(words) > 3 and words[2][0].isalpha()
        edges.add(line, words[:2] if styled else words, undirected)
