"""Matrix Market files."""

from __future__ import annotations

import re

from sheaf_pyg.io.formats._lines import content_lines
from sheaf_pyg.io.formats._numbered import NumberedEdges, is_zero
from sheaf_pyg.io.listing import Listing, warn_of_stored_zeros
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show


def read_matrix_market(source: Source, options: Options) -> Listing:
    """Read a square real matrix. SciPy's reader would not give each entry's line."""
    banner = source.text.lstrip().partition("\n")[0]
    kind = re.fullmatch(
        r"%+matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|(?:unsigned-)?integer|pattern)\s+(general|symmetric)\s*",
        banner.lower(),
    )
    if not kind:
        raise source.error(f"{show(banner)} is not a real general or symmetric matrix.", 1)
    lines = content_lines(source)
    line, text = next(lines, (1, ""))
    sizes = text.split()
    if len(sizes) != (3 if kind[1] == "coordinate" else 2) or sizes[0] != sizes[1]:
        raise source.error(f"{show(text)} is not the size of a square matrix.", line)
    edges, entries = NumberedEdges(source, sizes[0], line), list(lines)
    size, symmetric = edges.count, kind[3] == "symmetric"
    declared = size * (size + 1) // 2 if symmetric else size * size
    if kind[1] == "coordinate":
        declared = source.count(sizes[2], "the number of entries", line)
    if len(entries) != declared:
        raise source.error(f"{declared:,} entries are declared, but {len(entries):,} follow.", line)
    places = ((i, j) for j in range(size) for i in range(j if symmetric else 0, size))
    zeros = 0
    for line, text in entries:
        words = text.split()
        if kind[1] == "array":
            edges.add_entry(line, *next(places), text, symmetric)
        elif len(words) < 3 and kind[2] != "pattern":
            raise source.error(f"{show(text)} has no value, as only a 'pattern' entry may.", line)
        elif words[2:] and is_zero(words[2]):
            zeros += edges.node(words[0], line) != edges.node(words[1], line)
        else:
            edges.add(line, words, symmetric)
    warn_of_stored_zeros(source, zeros)
    listing = edges.listing()
    listing.matrix = True
    return listing
