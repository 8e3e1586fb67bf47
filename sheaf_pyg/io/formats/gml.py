"""GML. networkx's reader refuses repeated edges and missing labels, and recurses."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator

from sheaf_pyg.io.listing import Collector, Listing, fold_case
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show

OPENING = r'(\s*+(#.*+\n|(Creator|Version|comment)\s++("[^"]*+"|.*+\n)))*+\s*graph\s*\['
_TOKEN = re.compile(r'\n|#.*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,30};")
MAX_DEPTH = 100


def _tokens(source: Source) -> Iterator[tuple[str, int]]:
    line = 1
    for match in _TOKEN.finditer(source.text):
        token = match[0]
        if token == '"':
            raise source.error("a quote opens here and never closes.", line)
        if token[0] not in "\n#":
            yield token, line
        line += token.count("\n")


def read_gml(source: Source, options: Options) -> Listing:
    """Read the nodes and edges of the file's one graph."""
    found, graphs, directed = Collector(source), 0, False
    blocks: list[tuple[str, int, dict[str, str]]] = [("", 1, {})]
    tokens = _tokens(source)
    for key, line in tokens:
        if key == "]" and len(blocks) > 1:
            kind, start, fields = blocks.pop()
            fields = fold_case(fields)
            if len(blocks) == 1 and kind == "graph":
                directed = fields.get("directed", "0").lower() not in ("0", "false")
            elif len(blocks) == 2 and blocks[1][0] == "graph":
                if kind == "node":
                    found.node(fields.get("id"), fields, start)
                elif kind == "edge":
                    fields.pop("id", None)
                    ends = fields.pop("source", None), fields.pop("target", None)
                    found.edges.append((*ends, fields, start, False))
            continue
        value, _ = next(tokens, ("]", line))
        if not (key[0].isalpha() or key[0] == "_") or value == "]":
            raise source.error(f"expected a key and a value, but found {show(key)}.", line)
        if value != "[":
            # Writers put the structure first, so a later key of the same name is an attribute.
            text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
            blocks[-1][2].setdefault(key, text)
            continue
        graphs += len(blocks) == 1 and key.lower() == "graph"
        if graphs > 1:
            raise source.error("a second graph starts here. Keep one graph in a file.", line)
        if len(blocks) > MAX_DEPTH:
            raise source.error(f"blocks are nested deeper than the limit of {MAX_DEPTH}.", line)
        blocks.append((key.lower(), line, {}))
    if len(blocks) > 1:
        raise source.error(f"the block {show(blocks[-1][0])} never closes.", blocks[-1][1])
    if not graphs:
        raise source.error("there is no 'graph [' block.")
    listing = found.listing(options, always_labels=True)
    listing.undirected = not directed
    return listing
