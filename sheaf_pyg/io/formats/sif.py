"""Cytoscape's simple interaction format."""

from __future__ import annotations

from sheaf_pyg.io.formats._lines import content_lines, split_names
from sheaf_pyg.io.listing import Collector, Listing
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show


def read_sif(source: Source, options: Options) -> Listing:
    """Read a node, a kind of tie and its targets on each line. Tabs let names hold spaces."""
    found, lines = Collector(source), list(content_lines(source, marks=options.comments or "#"))
    delimiter = options.delimiter or ("\t" if any("\t" in text for _, text in lines) else " ")
    for line, text in lines:
        words = split_names(source, line, text, delimiter)
        if len(words) == 2:
            raise source.error(
                f"{show(text)} is not a node, a kind of tie and a node, as SIF needs. "
                "If this is an edge list, pass --format edgelist (format=).",
                line,
            )
        found.mention(*words[:1], *words[2:])
        for other in words[2:]:
            found.edge(words[0], other, {}, line)
    return found.listing(options)
