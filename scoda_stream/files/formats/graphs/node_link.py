"""Node-link JSON, as D3 and NetworkX write it: one object with a list of nodes and a list of links or edges."""

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from scoda_stream.edges.columns.names import is_number
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import ScodaError, excerpt, excerpts
from scoda_stream.files.formats import json_lines
from scoda_stream.files.formats.graphs import declared
from scoda_stream.files.formats.graphs.declared import EXPORT_HINT, Record
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Reading, ReadResult
from scoda_stream.limits import MAX_DOCUMENT_BYTES, MAX_DOCUMENT_DEPTH

_NAME_KEYS = ("id", "name", "label", "key")
_NODES, _LINKS = (re.compile(rb'"(?:%b)"\s*:\s*[\[{]' % keys) for keys in (b"nodes", b"links|edges"))
_Naming = tuple[str, list[str], Callable[[Any], str]]  # How nodes are named, their ids, and an end's node id.


def recognises(lines: Lines, fields: Fields) -> bool:
    """One record of JSON Lines may hold a list of edges too, but then it is on one short line and has no nodes."""
    if not re.compile(rb'\s*\{\s*"').match(lines.block, lines.at) or json_lines.has_a_record_a_line(lines):
        return False
    if any(path.startswith(("links.", "edges.", "nodes.")) for path in fields.paths.values()):
        return False
    found = [bool(pattern.search(lines.block)) for pattern in (_NODES, _LINKS)]
    is_one_line = re.compile(rb"\s*+\{[^\r\n]*\}[ \t]*+[\r\n]").match(lines.block, lines.at)
    return all(found) or (any(found) and not is_one_line)


def read(lines: Lines, reading: Reading) -> ReadResult:
    reading.refuse(lines.name, "node-link JSON", "split")
    graph = _graph_in(_parse(lines), lines.name)
    nodes = _records(graph.get("nodes") or [])
    links = _records(graph.get("links") or graph.get("edges") or [])
    ends = declared.end_keys(lines.name, links, reading)
    references = [_reference(link.get(end)) for link in links for end in ends]
    how, ids, node_of = _naming(lines.name, nodes, references, "multigraph" in graph and "links" in graph)
    return declared.read_graph(lines.name, f"node-link JSON ({how})", ids, links, ends, node_of, reading)


def _parse(lines: Lines) -> Any:
    text = lines.take_rest(MAX_DOCUMENT_BYTES, "JSON").rstrip(" \t\r\n`")  # A code fence may close it.
    if _depth(text) > MAX_DOCUMENT_DEPTH:
        raise ScodaError(f"{lines.name} nests more than {MAX_DOCUMENT_DEPTH} deep. {EXPORT_HINT}.")
    try:
        return json.loads(text, strict=False)  # Unlike msgspec, it takes the NaN that Python writes.
    except json.JSONDecodeError as error:
        problem = f"the JSON is damaged at {excerpt(text[error.pos : error.pos + 40])} ({error.msg})"
        raise lines.error(problem, "Fetch or write the file again", lines.number + error.lineno) from None
    except ValueError as error:
        raise ScodaError(f"{lines.name} has a number that is too long ({excerpt(str(error))}). Quote it.") from None


def _depth(text: str) -> int:
    others = bytes(byte for byte in range(256) if byte not in b'"[]{}')
    marks = np.frombuffer(text.encode().replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, others), np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    steps = np.isin(brackets, list(b"[{")).astype(np.int8) * 2 - 1
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def _graph_in(document: Record, name: str) -> Record:
    """The object with the lists, which some programs put inside another."""
    for graph in (document, *document.values()):
        found = [graph.get(key) for key in ("links", "edges") if key in graph] if isinstance(graph, dict) else []
        if found and all(isinstance(each, list | dict) for each in (*found, graph.get("nodes") or [])):
            if len(found) > 1 and all(found):
                raise ScodaError(f"{name} has both 'links' and 'edges'. Remove one of them.")
            return dict(graph)
    shown = excerpts(document)
    raise ScodaError(f"{name} is one JSON document with {shown}, but no list of 'links' or 'edges'. {EXPORT_HINT}.")


def _records(items: list[Any] | Record) -> list[Record]:
    """A node may be just its id, and a link a pair. Cytoscape wraps each in `data`."""
    if isinstance(items, dict):
        return [(item if isinstance(item, dict) else {}) | {"id": key} for key, item in items.items()]
    return [
        (item["data"] | item if isinstance(item.get("data"), dict) else item)
        if isinstance(item, dict)
        else dict(zip(("source", "target", "weight"), item, strict=False))
        if isinstance(item, list)
        else {"id": item}
        for item in items
    ]


def _reference(value: Any) -> Any:
    """What names a node. D3 replaces an end with the node itself, and NetworkX writes a tuple as a list."""
    if isinstance(value, dict):
        value = next((value[key] for key in (*_NAME_KEYS, "index") if key in value), None)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return json.dumps(value) if isinstance(value, list | dict | float | bool) else value


def _position(end: Any, count: int) -> int | None:
    number = int(end) if isinstance(end, str) and is_number(end) and len(end) < 19 else end
    return number if type(number) is int and 0 <= number < count else None


def _naming(name: str, nodes: list[Record], ends: list[Any], is_networkx: bool) -> _Naming:
    """Links refer to nodes by the key that explains most of their ends, or else by position."""
    keys = dict.fromkeys([*_NAME_KEYS, *(key for node in nodes[:1] if not node.keys() & _NAME_KEYS for key in node)])
    by_key = {key: [_reference(node.get(key)) for node in nodes] for key in list(keys)[:20]}
    known = {key: {str(value) for value in values if value is not None} for key, values in by_key.items()}
    texts = [str(end) for end in ends]
    matches = {key: (sum(map(ids.__contains__, texts)), bool(ids)) if ids else (0, False) for key, ids in known.items()}
    key = max(matches, key=matches.__getitem__)
    # Digits in quotes are positions only if none of them is an id.
    positions = sum(_position(end, len(nodes)) is not None for end in ends if type(end) is int or not matches[key][0])
    if positions > matches[key][0] - (key not in _NAME_KEYS and positions > 0) or (
        is_networkx and positions == len(ends) and _is_sorted_by_position(nodes, ends)
    ):
        return _by_position(nodes)
    ids = list(dict.fromkeys(str(value) for value in by_key[key] if value is not None))
    if None in by_key[key]:
        number = by_key[key].index(None)
        raise ScodaError(f"{name} node {number + 1}: there is no {key!r} in {excerpt(nodes[number])}. Give each one.")

    def node_of(end: Any) -> str:
        if (end := _reference(end)) is None or (ids and not matches[key][0]):
            raise BadRecordError("id", f"expected a node's {key} or its position from 0, got {excerpt(end)}")
        return str(end)

    return f"links give the nodes' {key}s", ids, node_of


def _is_sorted_by_position(nodes: list[Record], ends: list[int]) -> bool:
    """NetworkX writes links in the order of their sources' nodes, and before version 2 it gave positions."""
    place = {str(node.get("id")): position for position, node in enumerate(nodes)}
    sources = list(map(int, ends[::2]))
    as_ids = [place.get(str(source), -1) for source in sources]
    return sources == sorted(sources) and as_ids != sorted(as_ids)


def _by_position(nodes: list[Record]) -> _Naming:
    key, ids = declared.distinct_labels(nodes, *_NAME_KEYS) or ("position", list(map(str, range(len(nodes)))))

    def node_of(end: Any) -> str:
        if (position := _position(end := _reference(end), len(ids))) is None:
            raise BadRecordError("id", f"expected a node's position from 0 to {len(ids) - 1}, got {excerpt(end)}")
        return ids[position]

    return f"links give the nodes' positions, and ids are their {key}s", ids, node_of
