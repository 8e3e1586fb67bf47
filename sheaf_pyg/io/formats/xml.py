"""GraphML and GEXF, on expat: it gives line numbers, and lets entities be refused."""

from __future__ import annotations

from xml.parsers import expat

from sheaf_pyg.io.formats.gml import MAX_DEPTH
from sheaf_pyg.io.listing import Collector
from sheaf_pyg.io.source import Source, show


class _Handler:
    """The two formats differ only in how they declare and attach attributes."""

    def __init__(self, source: Source) -> None:
        self.source, self.found = source, Collector(source)
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.EntityDeclHandler = self.refuse_entity
        self.text: list[str] = []
        parser.CharacterDataHandler = self.text.append
        self.open: list[tuple[str, dict[str, str], int]] = []
        self.titles: dict[tuple[str, str], str] = {}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.graphs = 0

    def refuse_entity(self, name: str, *_: object) -> None:
        raise self.source.error(
            f"the XML entity {show(name)} is refused, since entities can expand without end.",
            self.parser.CurrentLineNumber,
        )

    def start(self, tag: str, fields: dict[str, str]) -> None:
        tag, line = tag.rpartition(":")[2], self.parser.CurrentLineNumber
        self.graphs += tag == "graph" and len(self.open) == 1
        for wrong, problem in [
            (
                not self.open and tag not in ("graphml", "gexf"),
                f"{show(tag)} is neither GraphML nor GEXF.",
            ),
            (
                len(self.open) > MAX_DEPTH,
                f"elements are nested deeper than the limit of {MAX_DEPTH}.",
            ),
            (self.graphs > 1, "a second graph starts here. Keep one graph in a file."),
            (tag == "hyperedge", "hyperedges are not supported."),
        ]:
            if wrong:
                raise self.source.error(problem, line)
        self.open.append((tag, fields, line))
        self.text.clear()

    def end(self, _: str) -> None:
        tag, fields, line = self.open.pop()
        parent = self.open[-1][1] if self.open else {}
        if tag == "node":
            fields = self.defaults[tag] | fields
            self.found.node(fields.get("id"), fields.get("label", fields.get("name")), line)
        elif tag == "edge":
            self.found.edges.append((line, self.defaults[tag] | fields))
        elif tag == "default":
            parent["default"] = "".join(self.text).strip()
        elif tag in ("key", "attribute"):
            title = fields.get("attr.name", fields.get("title", "")).lower()
            for kind in self.defaults:
                if title and fields.get("for", parent.get("class", "all")) in (kind, "all"):
                    self.titles[kind, fields.get("id", "")] = title
                    if "default" in fields:
                        self.defaults[kind][title] = fields["default"]
        elif tag in ("data", "attvalue"):
            kind, owner = next(
                (item[:2] for item in self.open[::-1] if item[0] in self.defaults), ("", {})
            )
            key = fields.get("key", fields.get("for", ""))
            title = self.titles.get((kind, key), key.lower())
            owner.setdefault(title, fields.get("value", "".join(self.text).strip()))


def read_xml(source: Source) -> Collector:
    """Collect the nodes and edges of a GraphML or GEXF file."""
    handler = _Handler(source)
    try:
        handler.parser.Parse(source.text.lstrip(" ").encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        raise source.error(f"bad XML: {expat.ErrorString(error.code)}.", error.lineno) from None
    return handler.found
