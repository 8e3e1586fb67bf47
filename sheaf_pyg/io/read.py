"""Reading a graph from a file."""

from __future__ import annotations

import itertools
import os
import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch_geometric.data import Data

from sheaf_pyg.common.checks import check_choice, check_integer, describe
from sheaf_pyg.common.progress import interruptible
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.io.formats.gml import read_gml
from sheaf_pyg.io.formats.matrix_market import read_matrix_market
from sheaf_pyg.io.formats.metis import is_metis, read_metis
from sheaf_pyg.io.formats.pajek import read_pajek
from sheaf_pyg.io.formats.xml import read_xml
from sheaf_pyg.io.listing import Listing
from sheaf_pyg.io.source import Source, open_source, show
from sheaf_pyg.io.tables.edge_list import read_edge_list
from sheaf_pyg.io.tables.matrix import read_matrix
from sheaf_pyg.io.tables.numbers import parse_numbers

FORMATS = ("edgelist", "matrix", "gml", "graphml", "gexf", "pajek", "mtx", "metis")

_UNWEIGHTED = " Pass --unweighted (weighted=False) to ignore the weights."
_OPENINGS = {
    "graphml": r"\s*<(\?xml|!DOCTYPE|!--|graphml\b|gexf\b)",
    "mtx": r"\s*%+MatrixMarket",
    "pajek": r"(\s*+[%#].*+\n)*+\s*\*(vertices|network)\s",
    "gml": r'(\s*+(#.*+\n|(Creator|Version|comment)\s++("[^"]*+"|.*+\n)))*+\s*graph\s*\[',
}


@dataclass(frozen=True)
class Summary:
    """What was read. ``edges`` are distinct pairs, without self-loops."""

    format: str
    nodes: int
    edges: int
    weight: str | None = None
    header: bool | None = None
    repeats: int = 0
    self_loops: int = 0
    notes: tuple[str, ...] = ()


def read_graph(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    weighted: bool = True,
    weight_column: str | int | None = None,
    node_columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    comments: str | None = None,
    encoding: str | None = None,
    max_bytes: int | None = None,
    max_nodes: int | None = None,
) -> Data:
    r"""Read an edge list, GML, GraphML, GEXF, Pajek, Matrix Market or METIS file.

    The options are found from the content unless they are given. Where that is
    ambiguous, an error or a warning names the option that settles it.

    Args:
        path: The file, gzipped or not, or ``"-"`` for standard input.
        format: ``"edgelist"``, ``"matrix"`` (a square table), ``"gml"``, ``"graphml"``,
            ``"gexf"``, ``"pajek"``, ``"mtx"`` or ``"metis"``.
        weighted: Whether to read weights. Negative ones are kept, with a warning.
        weight_column: The weight's column or attribute name, or its column from 1.
        node_columns: An edge list's two columns of nodes, by name or from 1.
        header: Whether an edge list's first row names its columns.
        delimiter: The character between cells; a space stands for any whitespace.
        decimal: ``"."`` or ``","``.
        comments: The characters that start a comment line; by default ``"#%"``.
        encoding: The text encoding.
        max_bytes: The largest size accepted, after unpacking; by default 2 GiB.
        max_nodes: The most nodes accepted; by default 50 million.

    Returns:
        A ``Data`` with a sorted ``edge_index`` that holds both directions of each edge
        and each self-loop once, ``node_name`` as a list of strings, and a float64
        ``edge_weight`` if the file has weights.

    Example:
        >>> path = getfixture("tmp_path") / "friends.csv"
        >>> _ = path.write_text("from,to\n007,7\n7,NA\n")
        >>> read_graph(path).node_name
        ['007', '7', 'NA']
    """
    options: dict[str, Any] = {
        "weight_column": weight_column,
        "node_columns": node_columns,
        "header": header,
        "delimiter": delimiter,
    }
    limits = {"encoding": encoding, "max_bytes": max_bytes, "max_nodes": max_nodes}
    return load(path, format, weighted, decimal, comments, signed=True, **options, **limits)[0]


@interruptible()
def load(
    path: str | os.PathLike[str],
    format: str | None = None,
    weighted: bool = True,
    decimal: str | None = None,
    comments: str | None = None,
    *,
    signed: bool = False,
    weight_column: Any = None,
    node_columns: Any = None,
    header: Any = None,
    delimiter: Any = None,
    **limits: Any,
) -> tuple[Data, Summary]:
    """Read a graph, and say what was read. Negative weights are an error unless ``signed``."""
    delimiter = {"\\t": "\t", "tab": "\t", "space": " "}.get(delimiter, delimiter)
    _check_options(path, format, decimal, delimiter, limits)
    if weight_column is not None and not weighted:
        raise ValueError("weight_column picks a weight, but weighted=False ignores weights.")
    if node_columns is not None and not (
        isinstance(node_columns, list | tuple) and len(node_columns) == 2
    ):
        raise ValueError(f"node_columns must be a pair of columns, but got {node_columns!r}.")
    source = open_source(path, **limits)
    kind = format or _find_format(source)
    if kind == "edgelist":
        table = {"header": header, "delimiter": delimiter, "comments": comments}
        table |= {"weight_column": weight_column, "node_columns": node_columns}
        listing = read_edge_list(source, stated=bool(format), weighted=weighted, **table)
    elif node_columns is not None:
        raise source.error(f"a {kind} file has no columns to choose nodes from.")
    elif kind == "gml":
        listing = read_gml(source).listing(weight_column, always_labels=True)
    elif kind in ("graphml", "gexf"):
        listing = read_xml(source).listing(weight_column, always_labels=False)
    elif weight_column is not None:
        raise source.error(f"a {kind} file has no columns to choose a weight from.")
    elif kind == "matrix":
        listing = read_matrix(source, delimiter, comments)
    else:
        listing = {"pajek": read_pajek, "mtx": read_matrix_market, "metis": read_metis}[kind](
            source
        )
    source.check_nodes(len(listing.names))
    _warn_of_look_alikes(source, listing.names)
    weight = _weights(source, listing, decimal, signed) if weighted else None
    ends = torch.from_numpy(np.ascontiguousarray(listing.ends, np.int64))
    graph = SimpleGraph(ends, weight, len(listing.names), listing.names, signed=True)

    loops = int(np.count_nonzero(graph.loops))
    if weightless := graph.num_pairs - graph.num_edges - loops:
        source.notes.append(f"{weightless:,} pair(s) of weight 0 left out")
    edge_index, edge_weight = graph.columns()
    data = Data(edge_index=edge_index, num_nodes=graph.num_nodes, node_name=listing.names)
    data.edge_weight = None if weight is None else edge_weight
    used = None if weight is None else listing.weight_name
    counts = (ends.size(1) - graph.num_pairs, loops, tuple(source.notes))
    return data, Summary(kind, graph.num_nodes, graph.num_edges, used, listing.header, *counts)


def _check_options(
    path: Any, format: str | None, decimal: str | None, delimiter: Any, limits: dict[str, Any]
) -> None:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, but got {describe(path)}.")
    if format is not None:
        check_choice("format", format, FORMATS)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if delimiter is not None and not re.fullmatch(r"[\t !#-/:-@\[-`{-~]", str(delimiter)):
        raise ValueError(
            f"delimiter must be a space, a tab or one punctuation mark, but got {delimiter!r}."
        )
    for name in ("max_bytes", "max_nodes"):
        if limits.get(name) is not None:
            check_integer(name, limits[name], 1)


def _find_format(source: Source) -> str:
    """Go by content. Only METIS, which has no signature, and damaged files go by name."""
    head = source.text[:100_000]
    for kind, opening in _OPENINGS.items():
        if re.match(opening, head, re.IGNORECASE):
            return "gexf" if kind == "graphml" and "<gexf" in head else kind
    suffix = source.name.lower().removesuffix(".gz").rpartition(".")[2]
    if suffix in ("gml", "graphml", "gexf", "mtx"):
        return suffix
    return "metis" if suffix in ("graph", "metis") or is_metis(source) else "edgelist"


def _warn_of_look_alikes(source: Source, names: list[str]) -> None:
    """An accent can be stored with its letter or after it, which makes two names look as one."""
    seen: dict[str, str] = {}
    for name in itertools.filterfalse(str.isascii, names):
        if seen.setdefault(unicodedata.normalize("NFC", name), name) != name:
            warnings.warn(
                f"{source.name}: {show(name)} is spelled with two different Unicode sequences, "
                "which are read as two nodes. Normalise the file to NFC to join them.",
                stacklevel=4,
            )
            return


def _weights(
    source: Source, listing: Listing, decimal: str | None, signed: bool
) -> torch.Tensor | None:
    if listing.weights is None:
        return None
    cells, lines = listing.weights, listing.lines
    values = parse_numbers(source, cells, lines, "weight", decimal or listing.decimal, _UNWEIGHTED)
    if (values < 0).any():
        row = int((values < 0).argmax())
        error = source.error(
            f"the weight {show(cells[row])} is negative, and the detectors take no "
            f"signed graph.{_UNWEIGHTED}",
            lines[row],
        )
        if not signed:
            raise error
        warnings.warn(str(error), stacklevel=4)
    return torch.from_numpy(values)
