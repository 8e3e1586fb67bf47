"""The Large Graph Layout format, as igraph writes it."""

from __future__ import annotations

import re

from sheaf_pyg.io.formats._lines import content_lines, warn_if_cut
from sheaf_pyg.io.listing import Collector, Listing
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show


def read_lgl(source: Source, options: Options) -> Listing:
    """Read ``# node``, and below it a neighbour and perhaps a weight on each line."""
    found, node = Collector(source), None
    for line, text in content_lines(source, marks=""):
        words = text.removeprefix("#").split()
        if text[0] == "#" and len(words) == 1:
            found.link(line, node := words[0], [], {})
        elif text[0] != "#" and node is not None and len(words) <= 2:
            found.link(line, node, words[:1], {"weight": words[1]} if words[1:] else {})
        else:
            raise source.error(
                f"{show(text)} is neither '# node' nor a neighbour below one, as LGL needs.", line
            )
    warn_if_cut(source, [edge[2] for edge in found.edges])
    return found.listing(options)


def is_lgl(source: Source) -> bool:
    """Whether what look like comments among the rows are names that the rows start with."""
    head = source.text[:100_000].rpartition("\n")[0] + "\n"
    if not re.fullmatch(r"(# \S+\n([^\s#]+( [-+.\deE]+)?\n)*+)++\n*", head):
        return False
    later = set(re.findall(r"\n# (\S+)", head))
    return 2 * len(later & set(re.findall(r"\n([^\s#]+)", head))) >= len(later) > 0
