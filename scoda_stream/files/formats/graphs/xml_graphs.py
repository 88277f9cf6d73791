"""GraphML and GEXF. Each edge is read as a record of its `source`, its `target` and its attributes by name."""

import itertools
import re
from collections.abc import Iterator

from scoda_stream.errors import ScodaError, require
from scoda_stream.files.edgeless import EDGELESS_HINT, EdgelessInput
from scoda_stream.files.formats.graphs import declared
from scoda_stream.files.formats.graphs.declared import EXPORT_HINT, Record
from scoda_stream.files.opening import Source
from scoda_stream.files.reading import Reading, ReadResult
from scoda_stream.limits import MAX_RECORD_BYTES, MAX_XML_BYTES, MAX_XML_DEPTH, SAMPLE_ROWS
from scoda_stream.records.one_record import events_in
from scoda_stream.records.paths import steps_to

_CHUNK_BYTES = 1 << 18


def kind_of(head: bytes) -> str | None:
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # Whether it is UTF-8 or UTF-16.
    found = re.match(rb"\s*(?:<[?!].*?)?<(?:\w+:)?(graphml|gexf)[\s>]", text, re.DOTALL)
    return found and {b"graphml": "GraphML", b"gexf": "GEXF"}[found[1]]


def read(source: Source, kind: str, reading: Reading) -> ReadResult:
    fields, rows = reading.fields, _rows(source, kind, graph := _Graph(source.name))
    reading.declares_nodes = True
    first = list(itertools.islice(rows, SAMPLE_ROWS))
    names = declared.show_attributes(first, reading)
    known, defaults = dict.fromkeys([*names, *graph.names.values()]), {}
    for flag, path in [*fields.paths.items(), *(("delete-when", path) for path, _ in fields.delete_when)]:
        if first and not (steps := steps_to(known, path)):
            raise declared.no_such_attribute(source.name, flag, path, known)
        if first and steps and flag == "weight":
            defaults[steps[0]] = 1  # Both formats let an edge leave out its weight.
    unused = {"weight": "weight"} if "weight" in known and not fields.weight else {}
    edges = (defaults | row for row in itertools.chain(first, rows))
    parts = declared.parts_of(source.name, edges, lambda edge: events_in(edge, reading.fields), reading)
    if (fields.source or "source", fields.target or "target") == ("source", "target"):  # Or its nodes are not ours.
        parts = declared.keep_lone_nodes(source.name, parts, reading, graph.nodes)
    return ReadResult(kind, parts, unused)


def _rows(source: Source, kind: str, graph: "_Graph") -> Iterator[Record]:
    xml, forbidden = require("defusedxml.ElementTree", "formats"), require("defusedxml", "formats").DefusedXmlException
    parser, size = xml.XMLParser(target=graph), 0
    try:
        while chunk := source.read(_CHUNK_BYTES):
            if (size := size + len(chunk)) > MAX_XML_BYTES:
                raise ScodaError(f"{source.name} is over {MAX_XML_BYTES:,} bytes of {kind}. {EXPORT_HINT}.")
            graph.edgeless.bytes += len(chunk)
            parser.feed(chunk)
            if excess := graph.edgeless.excess():
                raise ScodaError(f"{source.name} byte {size:,}: {excess}. {EDGELESS_HINT}.")
            yield from graph.take_rows()
        parser.close()
    except forbidden:
        raise ScodaError(f"{source.name} declares XML entities, which are not expanded. Remove its DOCTYPE.") from None
    except (xml.ParseError, ValueError, LookupError) as error:
        raise ScodaError(f"{source.name} is damaged {kind} ({error}). Fetch or write it again.") from None
    yield from graph.take_rows()


class _Graph:
    """Takes the XML parser's events, so that no tree is built."""

    def __init__(self, name: str) -> None:
        self._name, self._depth, self.edgeless = name, 0, EdgelessInput("elements")
        self.names: dict[str, str] = {}  # Of the edges' attributes, by their ids.
        self._defaults: Record = {}
        self._rows: list[Record] = []
        self._edge: Record | None = None
        self.nodes: dict[str, None] = {}
        self._declares_edges, self._attribute = False, ""
        self._text: list[str] | None = None

    def take_rows(self) -> list[Record]:
        rows, self._rows = self._rows, []
        return rows

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth, self.edgeless.lines, self._text = self._depth + 1, self.edgeless.lines + 1, None
        if self._depth > MAX_XML_DEPTH:
            raise ScodaError(f"{self._name} nests more than {MAX_XML_DEPTH} elements deep. {EXPORT_HINT}.")
        match tag.rpartition("}")[2]:
            case "edge":
                self._edge = {
                    **attributes,
                    **{name: value for name, value in self._defaults.items() if name not in attributes},
                }
            case "node" if (node := attributes.get("id")) and node not in self.nodes:
                self.nodes[node] = None  # Both formats list the nodes first, and a large graph has many.
                self.edgeless.found_edges(1)
            case "hyperedge":
                raise ScodaError(f"{self._name} has a hyperedge, which joins more than two nodes. {EXPORT_HINT}.")
            case "attributes":
                self._declares_edges = attributes.get("class") == "edge"
            case "key":
                self._declare(attributes, "attr.name", attributes.get("for", "all") in ("edge", "all"))
            case "attribute":
                self._declare(attributes, "title", self._declares_edges)
            case "default" if self._attribute:
                self._text = []
            case "data" if self._edge is not None:
                self._attribute, self._text = self.names.get(key := attributes.get("key", ""), key), []
            case "attvalue" if self._edge is not None:
                self._set(self.names.get(key := attributes.get("for", ""), key), attributes.get("value"))

    def data(self, text: str) -> None:
        if self._text is not None and len(self._text) < MAX_RECORD_BYTES:
            self._text.append(text)

    def end(self, tag: str) -> None:
        self._depth -= 1
        if self._text is not None:
            self._set(self._attribute, "".join(self._text).strip())
            self._text = None
        if tag.rpartition("}")[2] == "edge" and self._edge is not None:
            self._rows.append(self._edge)
            self.edgeless.found_edges("source" in self._edge and "target" in self._edge)
            self.edgeless.slow_rows += 1
            self._edge = None

    def close(self) -> None:
        """The parser calls this last."""

    def _declare(self, attributes: dict[str, str], name_key: str, is_of_edges: bool) -> None:
        self._attribute = attributes.get(name_key) or attributes.get("id", "") if is_of_edges else ""
        if self._attribute:
            self.names[attributes.get("id", "")] = self._attribute

    def _set(self, name: str, value: str | None) -> None:
        # Tools that write a table's columns as attributes may repeat these, with other values.
        name = f"data.{name}" if name in ("source", "target") else name
        (self._defaults if self._edge is None else self._edge)[name] = value
