"""METIS graphs."""

from __future__ import annotations

import re
from contextlib import suppress

from sheaf_pyg.io.formats._lines import content_lines
from sheaf_pyg.io.formats._numbered import NumberedEdges
from sheaf_pyg.io.listing import Listing
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import ReadError, Source, show


def read_metis(source: Source, options: Options) -> Listing:
    """Read a line of neighbours for each node. A blank line is an isolated node."""
    # To METIS, format 100 puts a size before the neighbours. To DIMACS-10, it marks a multigraph.
    if re.match(r"(\s*+[%#].*+\n)*+\s*+\d+[ \t]+\d+[ \t]+100\s*\n", source.text):
        for multigraph in (False, True):
            with suppress(ReadError):
                if _is_mirrored(listing := _read(source, multigraph)):
                    return listing
    return _read(source, multigraph=False)


def _is_mirrored(listing: Listing) -> bool:
    ends = set(map(tuple, listing.ends.T.tolist()))
    return all((other, one) in ends for one, other in ends)


def _read(source: Source, multigraph: bool) -> Listing:
    lines = content_lines(source, keep_blank=True)
    first, text = next((item for item in lines if item[1]), (1, ""))
    head = text.split()
    if not re.fullmatch(r"[0-9]+\s+[0-9]+(\s+[01]{1,3}(\s+[0-9]+)?)?", text):
        raise source.error(f"{show(text)} is not a METIS header. --format names another.", first)
    edges, rows = NumberedEdges(source, head[0], first), list(lines)
    sized, weighed, weighted = (flag == "1" for flag in "".join(head[2:3]).zfill(3))
    skip = sized + weighed * source.count("".join(head[3:]) or "1", "the weight count", first)
    if len(rows) < edges.count or any(text for _, text in rows[edges.count :]):
        raise source.error(
            f"METIS needs one line for each of the {edges.count:,} declared nodes. "
            "If this is an edge list, pass --format edgelist (format=).",
            first,
        )
    for node, (line, text) in enumerate(rows[: edges.count], 1):
        words = text.split()[0 if multigraph else skip :]
        if weighted and len(words) % 2:
            raise source.error(f"the neighbour {show(words[-1])} has no weight.", line)
        for start in range(0, len(words), 1 + weighted):
            edges.add(line, [str(node), *words[start : start + 1 + weighted]])
    declared = source.count(head[1], "the number of edges", first)
    loops = sum(one == other for one, other, *_ in edges.rows)
    counts_ends = multigraph and declared == len(edges.rows)
    if not counts_ends and 2 * declared not in (len(edges.rows), len(edges.rows) + loops):
        raise source.error(
            f"{declared:,} edges are declared, but {len(edges.rows):,} ends follow.", first
        )
    return edges.listing()


def is_metis(source: Source) -> bool:
    """Whether a file of no telling name is valid METIS, with every edge in both directions."""
    head = re.match(r"(?:\s*%.*\n)*\s*([0-9]{1,12})[ \t]+[0-9]+[ \t0-9]*\n", source.text)
    spare = source.text.count("\n", head.end()) + 1 - int(head[1]) if head else -1
    if not (head and 0 <= spare <= 3 + source.text.count("%")):
        return False
    with suppress(ReadError):
        one, other = (listing := read_metis(source, Options())).ends
        loops_allowed = head[0].split()[-1] == "100"
        return len(one) > 0 and (loops_allowed or all(one != other)) and _is_mirrored(listing)
    return False
