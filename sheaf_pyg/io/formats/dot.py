"""Graphviz's DOT. networkx can read it only through pydot or Graphviz itself."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, pairwise, product, repeat

from sheaf_pyg.io.formats.gml import MAX_DEPTH
from sheaf_pyg.io.listing import Attributes, Collector, Edge, Listing
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show

_SKIPPED = r"\s++|//.*+|\#.*+|/\*(?s:.*?)(?:\*/|\Z)"
_STRING = r'"(?:[^"\\]|\\(?s:.))*+"'
# Not an edge from a node named graph, with networkx's dict after it.
OPENING = rf"(?>{_SKIPPED})*+(strict\s+)?(di)?graph\b\s*+({_STRING}|[\w.]++)?\s*\{{(?!'|\}}\s*\w)"
_NAME = (
    rf"{_STRING}|<(?:[^<>]|<[^<>]*+>)*+>|-?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?(?!\w)"
    r"|[\w\x80-\U0010ffff]++"
)
_TOKEN = re.compile(rf"{_SKIPPED}|(?P<name>{_NAME})|(?P<mark>--|->|.)")
# Two subgraphs of n nodes each make n * n edges.
_EDGES_PER_CHARACTER = 100
_Path = tuple[object, ...]  # The names of the graphs that enclose a statement.


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.nodes: dict[str, Attributes] = {}
        self.tokens, self.line = self._tokens(), 1
        self.token, self.is_name = next(self.tokens)
        # In a strict graph, a repeat only adds attributes to the first edge.
        self.strict = self.take("strict")
        self.edges: dict[object, Edge] = {}
        # A subgraph may be opened again, and keeps its edges' defaults and its nodes.
        self.subgraphs: dict[_Path, tuple[Attributes, dict[str, None]]] = {}
        self.budget = _EDGES_PER_CHARACTER * len(source.text)

    def _tokens(self) -> Iterator[tuple[str, bool]]:
        for match in _TOKEN.finditer(self.source.text):
            if match.lastgroup:
                yield match[0], match.lastgroup == "name"
            self.line += match[0].count("\n")
        yield from repeat(("", False))

    def take(self, *words: str) -> bool:
        if found := self.token.lower() in words:
            self.token, self.is_name = next(self.tokens)
        return found

    def expect(self, *words: str) -> None:
        if not self.take(*words):
            raise self.unexpected(repr(words[0]) if words[0] else "the end of its one graph")

    def unexpected(self, wanted: str) -> ValueError:
        found = show(self.token) if self.token else "the end"
        return self.source.error(f"DOT needs {wanted} here, but found {found}.", self.line)

    def name(self) -> str:
        name = None
        while name is None or self.take("+"):
            if not self.is_name:
                raise self.unexpected("a name")
            text = self.token[1:-1] if self.token[0] in '"<' else self.token
            name = (name or "") + text.replace('\\"', '"').replace("\\\n", "")
            self.token, self.is_name = next(self.tokens)
        return name

    def attributes(self) -> Attributes:
        fields = {}
        while self.take("["):
            while not self.take("]"):
                key = self.name()
                fields[key] = self.name() if self.take("=") else "true"
                self.take(",", ";")
        return fields

    def block(self, path: _Path) -> list[str]:
        """Read an optional name and the statements in braces. Return the nodes among them."""
        if len(path) > MAX_DEPTH:
            raise self.unexpected(f"nesting within the limit of {MAX_DEPTH}")
        path = (*path, self.name() if self.is_name else len(self.subgraphs))
        defaults, members = self.subgraphs.setdefault(path, ({}, {}))
        self.expect("{")
        while not self.take("}"):
            if self.take("edge"):
                defaults |= self.attributes()
            elif self.take("node", "graph"):
                self.attributes()
            elif not self.take(";"):
                members |= dict.fromkeys(self.statement(path))
        return list(members)

    def statement(self, path: _Path) -> list[str]:
        line, groups, undirected = self.line, [self.group(path)], True
        while self.token in ("--", "->"):
            undirected = self.token == "--"
            self.take(self.token)
            groups.append(self.group(path))
        scopes = [self.subgraphs[path[: end + 1]][0] for end in range(len(path))]
        defaults, fields = dict(chain(*map(dict.items, scopes))), self.attributes()
        for node in groups[0] if len(groups) == 1 else []:
            self.nodes[node] |= fields
        self.budget -= len(groups[0]) + sum(m * n for m, n in pairwise(map(len, groups)))
        if self.budget < 0:
            raise self.source.error("subgraphs expand to too many edges. List them.", line)
        for ones, others in pairwise(groups):
            for one, other in product(ones, others):
                pair = frozenset((one, other)) if undirected else (one, other)
                edge = (one, other, dict(defaults), line, undirected)
                key = pair if self.strict else (pair, fields.get("key") or len(self.edges))
                self.edges.setdefault(key, edge)[2].update(fields)
        return [node for group in groups for node in group]

    def group(self, path: _Path) -> list[str]:
        if self.take("subgraph") or self.token == "{":
            return self.block(path)
        names: list[str] = []
        while not names or self.take(","):
            names.append(self.name())
            if self.take("="):  # A setting of the graph.
                self.name()
                return []
            while self.take(":"):  # A port.
                self.name()
            self.nodes.setdefault(names[-1], {})
        return names


def read_dot(source: Source, options: Options) -> Listing:
    """Read the nodes and edges of the file's one graph."""
    parser, found = _Parser(source), Collector(source)
    parser.expect("graph", "digraph")
    parser.block(())
    parser.expect("")
    for key, fields in parser.nodes.items():
        found.node(key, {title: _unescape(text, key) for title, text in fields.items() if text})
    for one, other, fields, line, undirected in parser.edges.values():
        # Graphviz writes "" for a value that an edge lacks, and igraph NaN.
        given = {title: text for title, text in fields.items() if text not in ("", "NaN")}
        found.edges.append((one, other, given, line, undirected))
    return found.listing(options)


def _unescape(label: str, node: str) -> str:
    meanings = {"N": node, "n": "\n", "l": "\n", "r": "\n", "\\": "\\"}
    return re.sub(r"\\(.)", lambda escape: meanings.get(escape[1], escape[0]), label).rstrip("\n")
