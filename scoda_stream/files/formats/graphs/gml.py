"""GML, the Graph Modelling Language: keys with values, where a value may be a list of more in square brackets.

Node ids are the `label`s, or else the `name`s, if each node has a different one. Otherwise they are the `id`s.
"""

import html
import re
from typing import Any

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.formats.graphs import declared
from scoda_stream.files.formats.graphs.declared import EXPORT_HINT, Record
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Reading, ReadResult
from scoda_stream.limits import MAX_DOCUMENT_BYTES, MAX_DOCUMENT_DEPTH

_GAP = r"(?:\s++|#[^\r\n]*+)*+"
# The format has no escapes, but some programs write \" for a quote. One that ends its line closes the string.
_STRING = r'"(?P<string>(?:[^"\\]++|\\"(?=[^\r\n"]*+"(?![\w&]))|\\)*+)"'
_ITEM = re.compile(
    rf'{_GAP}(?:(?P<close>\])|(?P<key>[^\s\[\]"]++){_GAP}(?:(?P<open>\[)|{_STRING}|(?P<bare>[^\s\[\]"]++))|(?P<end>\Z))'
)
_ENTITY = re.compile(r"&(?:#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{1,32});")
_MEND_HINT = "Fetch or write the file again"


def read(lines: Lines, reading: Reading) -> ReadResult:
    reading.refuse(lines.name, "GML", "split")
    nodes, edges = _parse(lines.take_rest(MAX_DOCUMENT_BYTES, "GML").rstrip(), lines)
    by_id = _by_id(lines.name, nodes)
    key, labels = declared.distinct_labels(nodes, "label", "name") or ("id", [str(node["id"]) for node in nodes])
    label_of = dict(zip(by_id, labels, strict=True))

    def node_of(end: Any) -> str:
        if isinstance(end, str) and (end in label_of or not nodes):
            return label_of.get(end, end)
        raise BadRecordError("id", f"expected the id of one of the file's nodes, got {excerpt(end)}")

    why = ", since labels are missing or repeated" * (key == "id" and any("label" in node for node in nodes))
    ends = declared.end_keys(lines.name, edges, reading)
    return declared.read_graph(
        lines.name, f"GML (ids are its nodes' {key}s{why})", labels, edges, ends, node_of, reading
    )


def _by_id(name: str, nodes: list[Record]) -> dict[str, int]:
    """Each node's number from 1. A node with no id has its label for one."""
    numbers: dict[str, int] = {}
    for number, node in enumerate(nodes, 1):
        if not isinstance(node.setdefault("id", node.get("label")), str):
            raise ScodaError(f"{name} node {number}: expected an id, got {excerpt(node)}. Give each node one.")
        if (first := numbers.setdefault(node["id"], number)) != number:
            raise ScodaError(f"{name} node {number}: node {first} has the id {excerpt(node['id'])} too. Change one.")
    return numbers


def _parse(text: str, lines: Lines) -> tuple[list[Record], list[Record]]:
    """The graph's nodes and edges, with every value as text."""
    found: dict[str, list[Record]] = {"node": [], "edge": []}
    stack: list[Record] = [{}]
    at, in_graph = 0, False

    def error(problem: str, way_out: str) -> ScodaError:
        start = at + len(re.compile(_GAP).match(text, at)[0])  # type: ignore[index]
        return lines.error(problem.format(excerpt(text[start : start + 40])), way_out, text.count("\n", 0, start) + 1)

    while (item := _ITEM.match(text, at)) and (kind := item.lastgroup) != "end":
        if kind == "bare":
            stack[-1][item["key"]] = item["bare"]
        elif kind == "string":
            stack[-1][item["key"]] = _unescaped(item["string"])
        elif kind == "open":
            key, inner = item["key"], dict[str, Any]()
            if len(stack) > MAX_DOCUMENT_DEPTH:
                raise error(f"GML nests at most {MAX_DOCUMENT_DEPTH} deep, got {{}}", EXPORT_HINT)
            if len(stack) == 1 and (in_graph := key == "graph") and key in stack[0]:
                raise error("a second graph starts at {}", "Save one graph alone")
            if len(stack) == 2 and in_graph and key in found:
                found[key].append(inner)
            elif key != "graphics":  # Drawings are most of some files.
                stack[-1][key] = inner
            stack.append(inner)
        elif len(stack) > 1:
            stack.pop()
        else:
            raise error("nothing is open for the bracket in {}", _MEND_HINT)
        at = item.end()
    if not item:
        raise error("expected a key and its value, got {}", _MEND_HINT)
    if len(stack) > 1:
        raise error("the file ends before its last closing bracket", _MEND_HINT)
    return found["node"], found["edge"]


def _unescaped(string: str) -> str:
    """Only an entity with its semicolon is one, so that `R&D&copy` stays as it is."""
    string = string.replace('\\"', '"')
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), string) if "&" in string else string
