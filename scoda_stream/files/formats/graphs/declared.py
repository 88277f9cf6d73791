"""What the formats that declare their nodes share: edges that refer to nodes, and keeping the nodes with no edge."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scoda_stream.edges.checks.finding import Finding
from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.columns.names import ends_by_name, find
from scoda_stream.edges.deletes import OP_NAMES, action_names
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.id_rules import with_stored_ids
from scoda_stream.edges.one_row import ABSENT, Event, batch_of, events_from
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.skipping import is_declared_missing
from scoda_stream.errors import QuestionError, ScodaError, excerpt
from scoda_stream.files.reading import Part, Reading, ReadResult
from scoda_stream.records.one_record import events_in, samples_of
from scoda_stream.records.paths import look_up

MAX_DOCUMENT_BYTES, MAX_DOCUMENT_DEPTH = 256 << 20, 100  # Of a file that is read whole.
EXPORT_HINT = "Export its edges as CSV"
_BATCH_ROWS, _SAMPLE_ROWS = 1 << 14, 300
Record = dict[str, Any]


class _LiteralReview(Review):
    """Takes ids as they are spelled, as when flags name both ends, and a declared one never for a missing id."""

    def __init__(self, reading: Reading) -> None:
        super().__init__(replace(reading.fields, source="1", target="2"))
        self._reading, self.times = reading, reading.review.times

    def findings(self) -> list[Finding]:
        return [each for each in super().findings() if not (self._reading.declares_nodes and "--missing" in each.flags)]


def refuse_fields(name: str, kind: str, fields: Fields, *options: str) -> None:
    for option in options:
        if getattr(fields, option.replace("-", "_")):
            raise ScodaError(f"{name} is {kind}, so --{option} has no use. Leave it out.")


def distinct_labels(nodes: Sequence[Record], *keys: str) -> tuple[str, list[str]] | None:
    """The first of the keys under which every node has a value of its own, and those values."""
    for key in keys:
        labels = [str(value) for node in nodes if type(value := node.get(key)) in (str, int, float) and value != ""]
        if nodes and len(set(labels)) == len(nodes):
            return key, labels
    return None


def end_keys(name: str, edges: Sequence[Record], reading: Reading) -> tuple[str, str]:
    """The two attributes with which the edges refer to their nodes."""
    fields, first = reading.fields, list(edges[:_SAMPLE_ROWS])
    names = list(dict.fromkeys(key for edge in first for key in edge))
    reading.show_columns(names, samples_of(first, names))
    usual = [names[column] for column in ends_by_name(tuple(names)) or ()] or ["source", "target"]
    found = [find(names, key) for key in (fields.source or usual[0], fields.target or usual[1])]
    if first and (not all(found) or found[0] == found[1]):
        shown = ", ".join(map(excerpt, names[:30]))
        raise QuestionError(f"{name}: its edges have {shown}. Name the two ends with --source and --target.")
    return (names[found[0][0]], names[found[1][0]]) if first else ("source", "target")


def read_graph(
    name: str,
    description: str,
    nodes: Sequence[str],
    edges: Sequence[Record],
    ends: tuple[str, str],
    node_of: Callable[[Any], str],
    reading: Reading,
) -> ReadResult:
    """`node_of` gives the node id that an edge's end refers to, or raises a `BadRecordError`."""
    fields = replace(reading.fields, source=ends[0], target=ends[1])
    wanted = [("weight", fields.weight), ("time", fields.time), *(("delete-when", at) for at, _ in fields.delete_when)]
    for flag, path in wanted:
        if path and edges and all(look_up(edge, path) is ABSENT for edge in edges):
            shown = ", ".join(map(excerpt, list(reading.samples)[:30]))
            raise ScodaError(f"{name}: --{flag} {excerpt(path)} is none of its edges' attributes, {shown}.")
    amounts = [key for key in ("weight", "value") if key in reading.samples and not fields.weight]
    parts = keep_lone_nodes(name, _parts(name, edges, ends, node_of, fields, reading), reading, nodes)
    return ReadResult(description, parts, {"weight": amounts[0]} if amounts else {})


def keep_lone_nodes(
    name: str, parts: Iterator[Part], reading: Reading, nodes: Iterable[str], targets: Iterable[str] | None = None
) -> Iterator[Part]:
    """The parts, and then an edge to itself for each declared node that is in none of them.

    The nodes are consumed after the parts. `targets` are nodes of a second kind, which get the target's prefix.
    """
    fields, reading.declares_nodes = reading.fields, True
    reading.review = _LiteralReview(reading)
    if fields.source_prefix == fields.target_prefix:
        nodes, targets = itertools.chain(nodes, targets or ()), None
    else:  # Both ends of such an edge need one prefix, so the prefixes are added here and not by the caller.
        reading.fields = replace(fields, source_prefix="", target_prefix="")
    return _with_loops(name, parts, reading, fields, [nodes] if targets is None else [nodes, targets])


def _with_loops(
    name: str, parts: Iterator[Part], reading: Reading, fields: Fields, kinds: list[Iterable[str]]
) -> Iterator[Part]:
    adds_prefixes, latest = fields.source_prefix != fields.target_prefix, math.nan
    seen = [[np.empty(0, np.uint64)] for _ in kinds]
    for part in parts:
        for side, hashes in enumerate(seen):
            hashes.append(part.edges.ends.fingerprints()[side :: len(kinds)])
            if sum(map(len, hashes)) > 2 * len(hashes[0]) + (1 << 20):
                hashes[:] = [np.unique(np.concatenate(hashes))]
        if fields.time and len(part.edges):
            latest = np.fmax.reduce(part.edges.columns["times"], initial=latest)
        yield part._replace(edges=with_stored_ids(part.edges, fields)) if adds_prefixes else part
    if reading.bad_rows.counts and (reading.bad_rows.are_most or not any(map(len, seen[0]))):
        return  # The reading is wrong, and the nodes must not pass for rows that were read.
    for nodes, hashes, prefix in zip(kinds, seen, (fields.source_prefix, fields.target_prefix), strict=False):
        linked, events = np.unique(np.concatenate(hashes)), _loops(name, nodes, fields, reading, latest)
        while chunk := list(itertools.islice(events, 1 << 18)):
            loops = batch_of(chunk, fields)
            loops = loops[np.flatnonzero(~np.isin(loops.sources.fingerprints(), linked))]
            if adds_prefixes:
                loops = with_stored_ids(loops, replace(fields, source_prefix=prefix, target_prefix=prefix))
            reading.lone_nodes += len(loops)
            yield Part(loops, lambda _: "among its nodes")


def _loops(name: str, nodes: Iterable[str], fields: Fields, reading: Reading, time: float) -> Iterator[Event]:
    for node in nodes:
        try:
            # With --split a label may be several ids, and only one end may be a list.
            for event in events_from(node, "_" if fields.split else node, ABSENT, ABSENT, False, fields):
                yield event._replace(target=event.source, time=time)
        except BadRecordError as error:
            if not is_declared_missing(error):  # Its edges have been counted.
                reading.bad_rows.handle(f"{name} node {excerpt(node)}", error, "Rename or remove the node")


def _events(edge: Record, source: str, target: str, fields: Fields) -> list[Event]:
    weight = look_up(edge, fields.weight) if fields.weight else ABSENT
    if not fields.time and not fields.delete_when and edge.keys().isdisjoint(OP_NAMES):
        return events_from(source, target, weight, ABSENT, False, fields)  # This is several times as fast.
    default = {fields.weight: 1} if fields.weight and weight is ABSENT else {}
    return events_in(edge | default | {str(fields.source): source, str(fields.target): target}, fields)


def _parts(
    name: str,
    edges: Sequence[Record],
    ends: tuple[str, str],
    node_of: Callable[[Any], str],
    fields: Fields,
    reading: Reading,
) -> Iterator[Part]:
    for start in range(0, len(edges), _BATCH_ROWS):
        events: list[Event] = []
        numbers: list[int] = []
        for number, edge in enumerate(edges[start : start + _BATCH_ROWS], start + 1):
            try:
                events += (found := _events(edge, node_of(edge.get(ends[0])), node_of(edge.get(ends[1])), fields))
            except BadRecordError as error:
                reading.bad_rows.handle(f"{name} edge {number}", error, "Mend or remove the edge")
                continue
            numbers += [number] * len(found)
            for action in action_names(edge) if len(edge) > 2 and found and not found[0].delete else ():
                reading.review.note_action(action, edge[action])
        yield Part(batch_of(events, fields), lambda edge, numbers=numbers: f"edge {numbers[edge]}")  # type: ignore[misc]
