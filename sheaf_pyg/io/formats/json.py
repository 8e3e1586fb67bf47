"""Graphs in JSON: nodes and links, or each node's neighbours. Other JSON is a table."""

from __future__ import annotations

from typing import Any

from sheaf_pyg.common.titles import end_columns, has_edge_titles
from sheaf_pyg.io.listing import Attributes, Collector, Listing, fold_case
from sheaf_pyg.io.numbers import to_number
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source
from sheaf_pyg.io.tables.edge_list import table_to_graph
from sheaf_pyg.io.tables.records import as_text, json_table, load_json

_NODES, _EDGES = ("nodes", "vertices"), ("edges", "links")


def read_json(source: Source, options: Options) -> Listing:
    """Read what networkx, D3, Cytoscape and pandas write."""
    document, lines = load_json(source)
    top = _unwrap(document)
    edges = next((top[key] for key in _EDGES if isinstance(top.get(key), list)), None)
    nodes = next((top[key] for key in _NODES if isinstance(top.get(key), list | dict)), None)
    if nodes is None and (edges is None or not all(isinstance(edge, dict) for edge in edges)):
        if edges is None and _lists_neighbours(source, document, options):
            return _read_neighbours(source, document, options)
        table = json_table(source, document if edges is None else edges, lines)
        return table_to_graph(source, table, options)
    found = Collector(source)
    if isinstance(nodes, dict):
        nodes = [{**(v if isinstance(v, dict) else {}), "id": k} for k, v in nodes.items()]
    positional = _declare(found, nodes or [])
    if edges is None:
        edges = _adjacency_edges(found, top.get("adjacency"))
    # An adjacency holds both directions already.
    undirected = top.get("directed") is False and "adjacency" not in top
    rows = [_split_edge(source, edge, options) for edge in edges]
    keys, ends = list(found.labels), {end for row in rows for end in row[:2]}
    places = {str(place): key for place, key in enumerate(keys)}
    # D3's links may count the nodes, in place of naming them.
    counted = ends <= places.keys() and (positional or not ends & found.labels.keys())
    for one, other, fields in rows:
        if counted:
            one, other = places[one], places[other]
        if not nodes:
            found.mention(one, other)
        found.edge(one, other, fields, undirected=undirected)
    return found.listing(options)


def _unwrap(document: Any) -> dict[str, Any]:
    """The object that holds the nodes and edges, with its keys in lower case."""
    top: dict[str, Any] = fold_case(document) if isinstance(document, dict) else {}
    for key in ("elements", "graph"):
        if isinstance(inner := top.get(key), dict) and inner.keys() & {*_NODES, *_EDGES}:
            return inner | top
    return top


def _fields(item: dict[str, Any]) -> Attributes:
    """Cytoscape and others keep attributes one level down. The outer ones win."""
    inner = (item.get(key) for key in ("data", "attributes", "metadata"))
    merged = next((one for one in inner if isinstance(one, dict)), {}) | item
    return {key: as_text(value) for key, value in merged.items() if not isinstance(value, dict)}


def _declare(found: Collector, nodes: list[Any]) -> bool:
    """Add the nodes. Return whether some have no id."""
    positional = False
    for place, node in enumerate(nodes):
        fields = fold_case(_fields(node)) if isinstance(node, dict) else {"id": as_text(node)}
        key = next((fields[key] for key in ("id", "key", "name", "label") if key in fields), None)
        positional |= not fields.keys() & {"id", "key"} and not (key or "").isdecimal()
        found.node(str(place) if key is None else key, fields)
    return positional


def _split_edge(source: Source, edge: Any, options: Options) -> tuple[str, str, Attributes]:
    if isinstance(edge, list) and len(edge) in (2, 3):
        extra = edge[2] if edge[2:] else {}
        fields = _fields(extra if isinstance(extra, dict) else {"weight": extra})
        return as_text(edge[0]), as_text(edge[1]), fields
    fields = _fields(edge) if isinstance(edge, dict) else {}
    keys = list(map(str, options.node_columns or ("source", "target")))
    if not (options.node_columns or fields.keys() >= set(keys)):
        keys = [list(fields)[column] for column in end_columns(list(fields)) or ()] or keys
    if not all(map(fields.get, keys)):
        raise source.error(
            f"an edge lacks {keys[0]!r} or {keys[1]!r}; it has {list(fields)[:8]}. "
            "--node-columns (node_columns=) names the keys of its ends."
        )
    one, other = fields[keys[0]], fields[keys[1]]
    return one, other, {key: value for key, value in fields.items() if key not in keys}


def _adjacency_edges(found: Collector, adjacency: Any) -> list[Any]:
    """The edges of networkx's ``adjacency_data``."""
    try:
        rows = zip(found.labels, adjacency, strict=True)
        return [[node, edge["id"], edge | {"id": {}}] for node, row in rows for edge in row]
    except (KeyError, TypeError, ValueError):
        raise found.source.error(
            "it has nodes, but no 'edges', 'links' or 'adjacency' that fits them."
        ) from None


def _lists_neighbours(source: Source, document: Any, options: Options) -> bool:
    """Whether an object maps each node to its neighbours, not each column to its cells."""
    if not isinstance(document, dict) or options.node_columns:
        return False
    rows = list(document.values())
    if not all(isinstance(row, list | dict) for row in rows) or "data" in document:
        return False
    if len(set(map(len, rows))) != 1:
        return not end_columns(list(document))
    inner = {as_text(other) for row in rows for other in row}
    if has_edge_titles(list(document)) or end_columns(sorted(inner)):
        return False
    if inner <= document.keys() or options.format:
        return True
    raise source.error(
        "its keys may be nodes, each with its neighbours, or the titles of columns. "
        "Pass --format json for nodes, or --format edgelist for columns (format=)."
    )


def _read_neighbours(source: Source, document: dict[str, Any], options: Options) -> Listing:
    found, matrix = Collector(source), False
    found.mention(*document)
    for node, row in document.items():
        pairs: Any = row.items() if isinstance(row, dict) else ((other, {}) for other in row)
        for other, value in pairs:
            if isinstance(other, dict | list):
                raise source.error(
                    f"{list(document)[:8]} are not 'nodes' and 'edges', nor nodes that each "
                    "list the names of their neighbours."
                )
            found.mention(as_text(other))
            if not isinstance(value, dict):  # A bare number is the entry of a matrix.
                entry = as_text(value if isinstance(value, str) else int(bool(value)))
                matrix, value = True, {"weight": entry}
                if to_number(entry) == 0:
                    continue
            # A multigraph has one more level, for the keys of its parallel edges.
            keyed = value and all(k.isdecimal() and isinstance(v, dict) for k, v in value.items())
            for fields in value.values() if keyed else [value]:
                found.edge(node, as_text(other), _fields(fields))
    listing = found.listing(options)
    listing.matrix = matrix
    return listing
