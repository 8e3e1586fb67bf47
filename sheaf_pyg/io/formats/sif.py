"""Cytoscape's simple interaction format."""

from __future__ import annotations

from sheaf_pyg.io.formats._lines import content_lines, split_names
from sheaf_pyg.io.listing import Collector, Listing
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show


def read_sif(source: Source, options: Options) -> Listing:
    """Read a node, a kind of tie and its targets on each line. Tabs let names hold spaces."""
    found, lines = Collector(source), list(content_lines(source, marks=options.comments or ""))
    tabs = any("\t" in text for _, text in lines if not text.startswith("# "))
    delimiter = options.delimiter or ("\t" if tabs else " ")
    rows = [(line, text, words) for line, text in lines if (words := split_names(text, delimiter))]
    kinds = {words[1] for _, text, words in rows if words[1:] and text[0] != "#"}
    for line, text, words in rows:
        # SIF has no comments, but people add them. An edge shows by its kind of tie.
        if options.comments is None and text[0] == "#" and kinds and kinds.isdisjoint(words[1:2]):
            if words[2:] and text[1] not in "# ":
                source.warn("this is read as a comment. For an edge, pass --comments ''.", line)
            continue
        if len(words) == 2:
            raise source.error(
                f"{show(text)} is not a node, a kind of tie and a node, as SIF needs. "
                "If this is an edge list, pass --format edgelist (format=).",
                line,
            )
        found.link(line, words[0], words[2:], {})
    return found.listing(options)
