"""Lists of each node's neighbours: adjacency lists, Cytoscape's SIF and igraph's LGL.

networkx's reader would cut the name c#1 short, and knows no quotes.
"""

from __future__ import annotations

import re
from itertools import islice

from sheaf_pyg.io.attributes import split_attributes
from sheaf_pyg.io.formats._lines import content_lines, warn_if_cut
from sheaf_pyg.io.listing import Attributes, Collector, Listing
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show

STAMP = r"#.*\n# GMT \w{3} \w{3} .*\n#.*"  # How networkx opens an adjacency list.


def read_adjlist(source: Source, options: Options) -> Listing:
    """Read a node and its neighbours on each line, or networkx's form with one on each."""
    text, attributes = split_attributes(source)
    text, stamped = re.subn(rf"\A{STAMP}", "\n\n", text)
    text = re.sub(r"(?m)(^[#%]+|[ \t]#)( .*|$)", "", text) if options.comments is None else text
    marks = options.comments if stamped or options.comments is not None else "#"
    lines = list(content_lines(Source(source.name, text), marks=marks or ""))
    if attributes or (stamped and source.suffix == "multiline_adjlist"):
        return _read_multiline(source, lines, attributes).listing(options)
    found = Collector(source)
    listed = all(re.fullmatch(r"[^\s:,]+:( +[^\s,]+(, [^\s,]+)*)?", text) for _, text in lines)
    if listed and options.delimiter in (None, ",") and any(", " in text for _, text in lines):
        lines = [(line, text.replace(":", ",", 1)) for line, text in lines]  # As in "a: b, c".
    delimiter = options.delimiter or _delimiter(source, [text for _, text in lines], stamped > 0)
    rows = [(line, names) for line, text in lines if (names := _split(text, delimiter))]
    # In "a: b c" the colon is no part of a name, as it is in fe80::.
    colons = not stamped and all(re.search("[^:]:$", row[0]) for _, row in rows if row[1:])
    for line, (node, *others) in rows:
        found.link(line, node.removesuffix(":") if colons else node, others, {})
    starts = {row[0] for _, row in rows}
    if len(starts) < len(rows) and options.format is None:
        raise source.error(
            "a node starts several lines, which in an adjacency list is a sign of names with "
            "spaces. Quote those, or pass --format adjlist or --format edgelist (format=)."
        )
    for line, name in ((line, name) for line, row in rows for name in row if name not in starts):
        if options.delimiter is None and starts.issuperset(re.split("[ ,;|]+", name)):
            advice = "Use one delimiter throughout, or confirm it with --delimiter (delimiter=)."
            source.warn(f"{show(name)} is read as one node, but may be several. {advice}", line)
            break
    return found.listing(options)


def _delimiter(source: Source, lines: list[str], stamped: bool) -> str:
    """The mark under which most neighbours start lines. networkx's all do. Tabs come first."""
    bare = re.sub(r" *([,;|]) *", r"\1", re.sub(r'"[^"\n]*"', "_", "\n".join(lines)))
    shares = {}
    for mark in " \t" if "\t" in bare else [mark for mark in " ,;|" if mark in bare] or " ":
        rows = [names for line in lines if (names := _split(line, mark))]
        nodes, others = {row[0] for row in rows}, {name for row in rows for name in row[1:]}
        shares[mark] = len(others & nodes) / len(others) if others else 1
    if "\t" in shares:  # Spaces stand beside tabs only if the words that they part start lines.
        spaced, once = shares[" "], len({line.split()[0] for line in lines}) == len(lines)
        mixed = once and not stamped and (spaced == 1 or spaced > max(shares["\t"], 0.5))
        del shares["\t" if mixed else " "]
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


def read_sif(source: Source, options: Options) -> Listing:
    """Read a node, a kind of tie and its targets on each line. Tabs let names hold spaces."""
    found, lines = Collector(source), list(content_lines(source, marks=options.comments or ""))
    tabs = any("\t" in text for _, text in lines if not text.startswith("# "))
    delimiter = options.delimiter or ("\t" if tabs else " ")
    rows = [(line, text, words) for line, text in lines if (words := _split(text, delimiter))]
    kinds = {words[1] for _, text, words in rows if words[1:] and text[0] != "#"}
    for line, text, words in rows:
        # SIF has no comments, but people add them. An edge shows by its kind of tie.
        marked = options.comments is None and text.startswith("#" if kinds else "# ")
        if marked and kinds.isdisjoint(words[1:2]):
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


def _split(text: str, delimiter: str) -> list[str]:
    """The names on a line. Only quotes around a whole name count. A space is any whitespace."""
    mark = r" \t\u00a0" if delimiter == " " else re.escape(delimiter)
    cells = re.findall(rf' *"((?:[^"]|"")*+)" *(?![^{mark}])|([^{mark}]+)', text)
    names = ((quoted.replace('""', '"') or bare).strip() for quoted, bare in cells)
    return list(filter(None, names))
