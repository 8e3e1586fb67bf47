"""Graphviz's DOT. networkx can read it only through pydot or Graphviz itself."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise, product

from sheaf_pyg.io.formats.gml import MAX_DEPTH
from sheaf_pyg.io.listing import Attributes, Collector, Listing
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


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.nodes: dict[str, Attributes] = {}
        self.tokens, self.line = self._tokens(), 1
        self.token, self.is_name = next(self.tokens)
        # In a strict graph, a repeat only adds attributes to the first edge.
        self.strict = self.take("strict")
        self.edges: dict[object, tuple[str, str, Attributes, int, bool]] = {}
        self.budget = _EDGES_PER_CHARACTER * len(source.text)

    def _tokens(self) -> Iterator[tuple[str, bool]]:
        for match in _TOKEN.finditer(self.source.text):
            if match.lastgroup:
                yield match[0], match.lastgroup == "name"
            self.line += match[0].count("\n")
        while True:
            yield "", False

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
        if not self.is_name:
            raise self.unexpected("a name")
        text = self.token
        self.token, self.is_name = next(self.tokens)
        return text[1:-1].replace('\\"', '"').replace("\\\n", "") if text[0] in '"<' else text

    def attributes(self) -> Attributes:
        fields = {}
        while self.take("["):
            while not self.take("]"):
                key = self.name()
                fields[key] = self.name() if self.take("=") else "true"
                self.take(",", ";")
        return fields

    def block(self, defaults: Attributes, depth: int) -> list[str]:
        """Read an optional name and the statements in braces. Return the nodes among them."""
        if depth > MAX_DEPTH:
            raise self.unexpected(f"nesting within the limit of {MAX_DEPTH}")
        if self.is_name:
            self.name()
        self.expect("{")
        members: list[str] = []
        while not self.take("}"):
            if self.take("edge"):
                defaults = defaults | self.attributes()
            elif self.take("node", "graph"):
                self.attributes()
            elif not self.take(";"):
                members += self.statement(defaults, depth)
        return list(dict.fromkeys(members))

    def statement(self, defaults: Attributes, depth: int) -> list[str]:
        line, groups, undirected = self.line, [self.group(defaults, depth)], True
        while self.token in ("--", "->"):
            undirected = self.token == "--"
            self.take(self.token)
            groups.append(self.group(defaults, depth))
        fields = self.attributes()
        for node in groups[0] if len(groups) == 1 else []:
            self.nodes[node] |= fields
        for ones, others in pairwise(groups):
            self.budget -= len(ones) * len(others)
            if self.budget < 0:
                raise self.source.error("subgraphs expand to too many edges. List them.", line)
            for one, other in product(ones, others):
                pair = frozenset((one, other)) if undirected else (one, other)
                edge = (one, other, dict(defaults), line, undirected)
                key = pair if self.strict else len(self.edges)
                self.edges.setdefault(key, edge)[2].update(fields)
        return [node for group in groups for node in group]

    def group(self, defaults: Attributes, depth: int) -> list[str]:
        if self.take("subgraph") or self.token == "{":
            return self.block(defaults, depth + 1)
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
    parser.block({}, 0)
    parser.expect("")
    for key, fields in parser.nodes.items():
        found.node(key, fields)
    for edge in parser.edges.values():
        found.edge(*edge)
    return found.listing(options)
