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
    """Read what networkx, D3, Cytoscape, graphology and pandas write."""
    document, lines = load_json(source)
    top = _unwrap(document)
    edges = next((top[key] for key in _EDGES if isinstance(top.get(key), list)), None)
    nodes = next((top[key] for key in _NODES if isinstance(top.get(key), list | dict)), None)
    if _lists_neighbours(source, document, options, (nodes, edges) != (None, None)):
        return _read_neighbours(source, document, options)
    if nodes is None and (edges is None or not all(isinstance(edge, dict) for edge in edges)):
        table = json_table(source, document if edges is None else edges, lines)
        return table_to_graph(source, table, options)
    found = Collector(source)
    if isinstance(nodes, dict):
        nodes = [{**(v if isinstance(v, dict) else {}), "id": k} for k, v in nodes.items()]
    # networkx nests attributes only for Cytoscape, where its edges name each node's "value".
    networkx, cytoscape = "multigraph" in top, "elements" in top
    nested = ("data", "attributes", "metadata") if cytoscape or not networkx else ()
    positional = _declare(found, nodes or [], nested, by_value=networkx and cytoscape)
    if edges is None:
        edges = _adjacency_edges(found, top.get("adjacency"))
    # An adjacency holds both directions already.
    undirected = top.get("directed") is False and "adjacency" not in top
    undirected |= _fields(top.get("options")).get("type") == "undirected"
    rows = [_split_edge(source, edge, nested, options) for edge in edges]
    keys, ends = list(found.labels), {end for row in rows for end in row[:2]}
    places = {str(place): key for place, key in enumerate(keys)}
    # D3's links may count the nodes, in place of naming them.
    counted = ends <= places.keys() and (positional or not ends & found.labels.keys())
    for one, other, fields in rows:
        pair = (places[one], places[other]) if counted else (one, other)
        found.labels |= {} if nodes else dict.fromkeys(pair)
        mutual = not networkx and fields.pop("undirected", None) == "True"
        found.edges.append((*pair, fields, 0, undirected or mutual))
    return found.listing(options)


def _unwrap(document: Any) -> dict[str, Any]:
    """The object that holds the nodes and edges, with its keys in lower case."""
    top: dict[str, Any] = fold_case(document) if isinstance(document, dict) else {}
    flat = top.get("elements", document)
    if isinstance(flat, list) and flat and all(map(_is_element, flat)):
        edges = [item.get("group") != "nodes" and "source" in item["data"] for item in flat]
        top["edges"] = [item for item, is_edge in zip(flat, edges, strict=True) if is_edge]
        top["nodes"] = [item for item, is_edge in zip(flat, edges, strict=True) if not is_edge]
    for key in ("elements", "graph"):
        if isinstance(inner := top.get(key), dict) and inner.keys() & {*_NODES, *_EDGES}:
            return inner | top
    return top


def _is_element(item: Any) -> bool:
    """Whether this is a node or an edge of Cytoscape.js, and no row of a table."""
    data = _fields(item.get("data")) if isinstance(item, dict) else {}
    return bool(data.keys() & {"id", "source"}) and not has_edge_titles(list(item))


def _fields(item: Any, nested: tuple[str, ...] = ()) -> Attributes:
    """An object's attributes, with those under a ``nested`` key. The outer ones win."""
    if not isinstance(item, dict):
        return {}
    merged = next((item[key] for key in nested if isinstance(item.get(key), dict)), {}) | item
    return {key: as_text(value) for key, value in merged.items() if not isinstance(value, dict)}


def _declare(found: Collector, nodes: list[Any], nested: tuple[str, ...], by_value: bool) -> bool:
    """Add the nodes. Return whether some have no id."""
    positional = False
    for place, item in enumerate(nodes):
        node = item if isinstance(item, dict) else {"id": item}
        outer, fields = fold_case(_fields(node)), fold_case(_fields(node, nested))
        keys = [fields.get("value") if by_value else None, outer.get("id"), outer.get("key")]
        keys += map(fields.get, ("id", "key", "name", "label"))
        key = next((key for key in keys if key is not None), None)
        positional |= not fields.keys() & {"id", "key"} and not (key or "").isdecimal()
        found.node(str(place) if key is None else key, fields)
    return positional


def _split_edge(
    source: Source, edge: Any, nested: tuple[str, ...], options: Options
) -> tuple[str, str, Attributes]:
    if isinstance(edge, list) and len(edge) in (2, 3):
        extra = edge[2] if edge[2:] else {}
        fields = _fields(extra if isinstance(extra, dict) else {"weight": extra}, nested)
        return as_text(edge[0]), as_text(edge[1]), fields
    fields = _fields(edge, nested)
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


def _lists_neighbours(source: Source, document: Any, options: Options, has_parts: bool) -> bool:
    """Whether an object maps each node to its neighbours, not each column to its cells."""
    if not isinstance(document, dict) or options.node_columns:
        return False
    rows = list(document.values())
    if not all(isinstance(row, list | dict) for row in rows):
        return False
    if any(rows) and all(isinstance(one, str) and one in document for row in rows for one in row):
        return True  # Whatever the nodes are called.
    if has_parts or "data" in document:
        return False
    if len(set(map(len, rows))) != 1:
        return not end_columns(list(document))
    inner = {as_text(other) for row in rows for other in row}
    if has_edge_titles(list(document)) or end_columns(sorted(inner)):
        return False
    if not inner or options.format:
        return True
    raise source.error(
        "its keys may be nodes, each with its neighbours, or the titles of columns. "
        "Pass --format json for nodes, or --format edgelist for columns (format=)."
    )


def _read_neighbours(source: Source, document: dict[str, Any], options: Options) -> Listing:
    found, matrix = Collector(source, dict.fromkeys(document)), False
    for node, row in document.items():
        pairs: Any = row.items() if isinstance(row, dict) else ((other, {}) for other in row)
        for other, value in pairs:
            if isinstance(other, dict | list):
                raise source.error(
                    f"{list(document)[:8]} are not 'nodes' and 'edges', nor nodes that each "
                    "list the names of their neighbours."
                )
            found.labels.setdefault(as_text(other))
            if not isinstance(value, dict):  # A bare number is the entry of a matrix.
                entry = as_text(value if isinstance(value, str) else int(bool(value)))
                matrix, value = True, {"weight": entry}
                if to_number(entry) == 0:
                    continue
            # A multigraph has one more level, for the keys of its parallel edges.
            keyed = value and all(k.isdecimal() and isinstance(v, dict) for k, v in value.items())
            for fields in value.values() if keyed else [value]:
                found.link(0, node, [as_text(other)], _fields(fields))
    listing = found.listing(options)
    listing.matrix = matrix
    return listing
