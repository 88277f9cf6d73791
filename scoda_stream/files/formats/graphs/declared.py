"""What the formats that declare their nodes share: edges that refer to nodes, and keeping the nodes with no edge."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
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
from scoda_stream.errors import QuestionError, ScodaError, excerpt, excerpts
from scoda_stream.files.reading import Part, Reading, ReadResult
from scoda_stream.limits import SAMPLE_ROWS
from scoda_stream.records.one_record import events_in, samples_of
from scoda_stream.records.paths import look_up

EXPORT_HINT = "Export its edges as CSV"
_BATCH_ROWS = 1 << 14
Record = dict[str, Any]


class _LiteralReview(Review):
    """Takes ids as they are spelled, as when flags name both ends, and a declared one never for a missing id."""

    def __init__(self, reading: Reading) -> None:
        super().__init__(replace(reading.fields, source="1", target="2"))
        self._reading, self.times = reading, reading.review.times

    def findings(self) -> list[Finding]:
        return [each for each in super().findings() if not (self._reading.declares_nodes and "--missing" in each.flags)]


def distinct_labels(nodes: Sequence[Record], *keys: str) -> tuple[str, list[str]] | None:
    """The first of the keys under which every node has a value of its own, and those values."""
    for key in keys:
        labels = [str(value) for node in nodes if type(value := node.get(key)) in (str, int, float) and value != ""]
        if nodes and len(set(labels)) == len(nodes):
            return key, labels
    return None


def show_attributes(first_edges: list[Record], reading: Reading) -> list[str]:
    """Show their attributes as the file's columns, and return the names."""
    names = list(dict.fromkeys(name for edge in first_edges for name in edge))
    reading.show_columns(names, samples_of(first_edges, names))
    return names


def no_such_attribute(name: str, flag: str, path: str, known: Iterable[str]) -> ScodaError:
    return ScodaError(f"{name}: --{flag} {excerpt(path)} is none of its edges' attributes, {excerpts(known)}.")


def end_keys(name: str, edges: Sequence[Record], reading: Reading) -> tuple[str, str]:
    """The two attributes with which the edges refer to their nodes."""
    fields, first = reading.fields, list(edges[:SAMPLE_ROWS])
    names = show_attributes(first, reading)
    usual = [names[column] for column in ends_by_name(tuple(names)) or ()] or ["source", "target"]
    found = [find(names, key) for key in (fields.source or usual[0], fields.target or usual[1])]
    if first and (not all(found) or found[0] == found[1]):
        raise QuestionError(f"{name}: its edges have {excerpts(names)}. Name the two ends with --source and --target.")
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
            raise no_such_attribute(name, flag, path, reading.samples)

    def events_of(edge: Record) -> list[Event]:
        return _events(edge, node_of(edge.get(ends[0])), node_of(edge.get(ends[1])), fields)

    amounts = [key for key in ("weight", "value") if key in reading.samples and not fields.weight]
    parts = keep_lone_nodes(name, parts_of(name, edges, events_of, reading), reading, nodes)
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


def parts_of(
    name: str, edges: Iterable[Record], events_of: Callable[[Record], list[Event]], reading: Reading
) -> Iterator[Part]:
    numbered = enumerate(edges, 1)
    while chunk := list(itertools.islice(numbered, _BATCH_ROWS)):
        events: list[Event] = []
        numbers: list[int] = []
        for number, edge in chunk:
            try:
                events += (found := events_of(edge))
            except BadRecordError as error:
                reading.bad_rows.handle(f"{name} edge {number}", error, "Mend or remove the edge")
                continue
            numbers += [number] * len(found)
            for action in action_names(edge) if len(edge) > 2 and found and not found[0].delete else ():
                reading.review.note_action(action, edge[action])
        yield Part(batch_of(events, reading.fields), partial(_place, numbers), len(set(numbers)))


def _place(numbers: list[int], edge: int) -> str:
    return f"edge {numbers[edge]}"
