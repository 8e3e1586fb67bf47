"""GraphML and GEXF, on expat: it gives line numbers, and lets entities be refused."""

from __future__ import annotations

from dataclasses import dataclass, field
from xml.parsers import expat

from sheaf_pyg.io.formats.gml import MAX_DEPTH
from sheaf_pyg.io.listing import Attributes, Collector, Listing
from sheaf_pyg.io.numbers import to_number
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.source import Source, show

OPENING = r"\s*<(\?xml|!DOCTYPE|!--|graphml\b|gexf\b)"
GEXF_OPENING = rf"(?={OPENING})(?s:.*?)<gexf\b"
_STRUCTURE = ("id", "source", "target", "directed", "type")


@dataclass(slots=True)
class _Element:
    tag: str
    fields: Attributes
    line: int
    text: list[str] = field(default_factory=list)
    data: dict[str, list[str]] = field(default_factory=dict)


class _Handler:
    """The two formats differ only in how they declare and attach attributes."""

    def __init__(self, source: Source) -> None:
        self.source, self.found = source, Collector(source)
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.EntityDeclHandler = self.refuse_entity
        parser.CharacterDataHandler = lambda text: self.open[-1].text.append(text)
        self.open: list[_Element] = []
        self.titles: dict[tuple[str, str], str] = {}
        self.defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
        self.averaged: set[str] = set()
        self.graphs = 0

    def refuse_entity(self, name: str, *_: object) -> None:
        raise self.source.error(
            f"the XML entity {show(name)} is refused, since entities can expand without end.",
            self.parser.CurrentLineNumber,
        )

    def start(self, tag: str, fields: Attributes) -> None:
        tag, line = tag.rpartition(":")[2], self.parser.CurrentLineNumber
        self.graphs += tag == "graph" and len(self.open) == 1
        if not self.open and tag not in ("graphml", "gexf"):
            raise self.source.error(f"{show(tag)} is neither GraphML nor GEXF.", line)
        if len(self.open) > MAX_DEPTH:
            raise self.source.error(f"tags are nested deeper than the limit of {MAX_DEPTH}.", line)
        if self.graphs > 1:
            raise self.source.error("a second graph starts here. Keep one graph in a file.", line)
        if tag == "hyperedge":
            raise self.source.error("hyperedges are not supported.", line)
        self.open.append(_Element(tag, fields, line))

    def nearest(self, *tags: str) -> _Element:
        return next((one for one in self.open[::-1] if one.tag in tags), _Element("", {}, 0))

    def end(self, _: str) -> None:
        element = self.open.pop()
        tag, fields, text = element.tag, element.fields, "".join(element.text).strip()
        parent = self.open[-1].fields if self.open else {}
        if tag == "node":
            self.found.node(fields.get("id"), self.attributes(element), element.line)
        elif tag == "edge":
            graph = self.nearest("graph").fields
            default = graph.get("edgedefault", graph.get("defaultedgetype"))
            directed = fields.get("directed", fields.get("type", default))
            undirected = directed not in ("directed", "true", "1")
            ends = fields.get("source"), fields.get("target")
            self.found.edges.append((*ends, self.attributes(element), element.line, undirected))
        elif tag == "default":
            parent["default"] = text
        elif tag in ("key", "attribute"):
            title = fields.get("attr.name", fields.get("title", ""))
            for kind in self.defaults:
                if title and fields.get("for", parent.get("class", "all")) in (kind, "all"):
                    self.titles[kind, fields.get("id", "")] = title
                    if "default" in fields:
                        self.defaults[kind][title] = fields["default"]
        elif tag in ("data", "attvalue"):
            owner, key = self.nearest(*self.defaults), fields.get("key", fields.get("for", ""))
            title = self.titles.get((owner.tag, key), key)
            # GEXF reserves this id for a weight that changes, which replaces the fixed one.
            if tag == "attvalue" and key == "weight":
                title = key
                owner.fields.pop(key, None)
            owner.data.setdefault(title, []).append(fields.get("value", text))
        elif tag == "NodeLabel" and text:  # yEd keeps the label with the drawing.
            self.nearest("node").data.setdefault("name", []).append(text)

    def attributes(self, element: _Element) -> Attributes:
        own = {key: value for key, value in element.fields.items() if key not in _STRUCTURE}
        data = {title: values[0] for title, values in element.data.items()}
        for title, values in element.data.items():
            if len(values) > 1 and element.tag == "edge" and title not in own:
                mean = sum(map(to_number, values)) / len(values)
                data[title] = repr(mean)
                self.averaged.add(f"attribute {show(title)}".lower())
        return self.defaults[element.tag] | data | own


def read_xml(source: Source, options: Options) -> Listing:
    """Read the nodes and edges of a GraphML or GEXF file."""
    handler = _Handler(source)
    try:
        handler.parser.Parse(source.text.lstrip(" ").encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        raise source.error(f"bad XML: {expat.ErrorString(error.code)}.", error.lineno) from None
    listing = handler.found.listing(options)
    if options.weighted and str(listing.weight_name).lower() in handler.averaged:
        source.warn("some weights change over time. Each such edge gets the mean of its values.")
        listing.weight_name = f"{listing.weight_name}, the mean over time"
    return listing
