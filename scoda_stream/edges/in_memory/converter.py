"""Converts a Python caller's edges to batches, and node ids back to the caller's own values."""

import ast
import logging
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.case_twins import case_twins
from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.columns import roles
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.folding import folded
from scoda_stream.edges.id_rules import has_id_rules, split_and_check, with_stored_ids
from scoda_stream.edges.ids import BadIdError, Ids
from scoda_stream.edges.in_memory.containers import (
    Graph,
    from_matrix,
    graph_of,
    is_graph,
    is_table,
    refuse_other_kinds,
    split_pairs,
)
from scoda_stream.edges.in_memory.data_frames import as_column, from_table, with_weights_and_times
from scoda_stream.edges.in_memory.rules import Rules, asks_to_ignore_case, parse_rules
from scoda_stream.edges.skipping import BadRows
from scoda_stream.edges.table import Column, Table, listed, read_table
from scoda_stream.errors import ScodaError, excerpt, flags_as_arguments

log = logging.getLogger(__name__)
_INTEGER = re.compile("0|-?[1-9][0-9]*")


class EdgeConverter:
    """Converts a caller's edges, and remembers what type of node ids they had so that results can match.

    Once any id was given as an integer, all ids that spell integers are returned as `int`. The nodes of a graph are
    returned as the original objects: where case is ignored, the first of those that are one node.
    """

    def __init__(
        self,
        remember_nodes: bool = True,
        duration: float = 0,
        saved: Mapping[str, Any] | None = None,
        ignore_case: bool = False,
    ) -> None:
        """`saved` is what the methods of that name gave."""
        saved = saved or {}
        self._duration, self.ignore_case = duration, ignore_case
        self._remember_nodes, self._saw_integer_ids = remember_nodes, saved.get("integer_ids", False)
        self.graph_nodes = {text: _literal(code, text) for text, code in saved.get("graph_nodes", {}).items()}
        self._reviews: dict[tuple[Fields, tuple[str, ...]], Review] = {}  # For each way in which edges have come.
        self._edges = self._next_report = 0
        self._unused_times: set[str] = set()
        self.skipped: Counter[str] = Counter(saved.get("skipped"))

    def saved(self) -> dict[str, Any]:
        return {"integer_ids": self._saw_integer_ids, "skipped": dict(self.skipped)}

    def saved_graph_nodes(self) -> dict[str, Any]:
        """As Python literals, since loading must run no code."""
        plain = {text: node.item() if isinstance(node, np.generic) else node for text, node in self.graph_nodes.items()}
        literals = {text: repr(node) for text, node in plain.items()}
        for text, node in plain.items():
            if type(node) not in (str, int) and _literal(literals[text], text) != node:
                log.warning("Nodes such as %s will be loaded as their text. To keep them, use pickle.", excerpt(node))
                break
        return {"graph_nodes": literals}

    def check_case(self, rules: Rules, has_edges: bool, owner: str) -> None:
        """One call may turn `ignore_case` on for good, but only before there are ids that were not folded."""
        if (wanted := asks_to_ignore_case(rules, self.ignore_case)) != self.ignore_case and (has_edges or not wanted):
            raise ScodaError(
                f"This {owner} has ignore_case={self.ignore_case}, so one node would get two ids. Leave the argument "
                f"out, or give all the edges to a new {owner} with ignore_case={wanted}."
            )

    def batch(
        self,
        edges: Any,
        targets: Any = None,
        source: str | None = None,
        target: str | None = None,
        weight: Any = None,
        time: Any = None,
        rules: Rules | None = None,
        present: float | None = None,
    ) -> EdgeBatch:
        """Convert pairs, two sequences, a table, a sparse matrix or a graph to a batch.

        `weight` and `time` are each the name of a column or attribute, one value for all edges, or one value per
        edge. `present` stands in for a time that is needed and was not given.
        """
        if targets is None:
            refuse_other_kinds(edges)
        time = time if present is None else present
        fields, bad_rows = parse_rules(rules or {}, source, target, weight, time, self.ignore_case)
        if targets is None and is_table(edges):
            edges = edges.collect() if hasattr(edges, "collect_schema") and hasattr(edges, "collect") else edges
            names = list(getattr(edges, "column_names", None) or edges.columns)
            table = from_table(edges, names, fields, weight, time)
            if present is not None:
                self._warn_of_unused_time([name for name in map(str, names) if name not in table.names])
            return self._convert(table, fields, bad_rows)
        if source or target or fields.delete_when:
            raise ScodaError(f"source, target and delete_when name the columns of a table, got {type(edges).__name__}.")
        if is_graph(edges):
            return self._from_graph(graph_of(edges), weight, time, fields, bad_rows)
        if hasattr(edges, "tocoo"):
            edges, weight = from_matrix(edges, weight, two_kinds=fields.source_prefix != fields.target_prefix)
        if targets is None:
            sources, targets, kept = split_pairs(edges, bad_rows)
            weight, time = (
                given if kept is None or not np.ndim(given) else np.asarray(given)[kept] for given in (weight, time)
            )
        else:
            sources, targets = map(as_column, (edges, targets))
        return self._convert(with_weights_and_times(Table(sources, targets), weight, time), fields, bad_rows)

    def ids(self, nodes: Iterable[Hashable]) -> Ids:
        ids = Ids.of(map(_node_text, nodes) if self.graph_nodes else nodes)
        return folded(ids) if self.ignore_case else ids

    def nodes(self, ids: Ids) -> list[Hashable]:
        """Convert ids back to the values that the caller knows them by."""
        if self._saw_integer_ids and not self.graph_nodes and ids.keys.max(initial=0) < 1 << 63:
            return list(ids.keys.tolist())
        return [
            self.graph_nodes.get(text, int(text) if self._saw_integer_ids and _INTEGER.fullmatch(text) else text)
            for text in ids.strings()
        ]

    def _warn_of_unused_time(self, names: list[str]) -> None:
        if (name := roles.unused(names, {}).get("time")) and name not in self._unused_times:
            self._unused_times.add(name)
            log.warning(
                "The column %s looks like a time, but is not read: every edge counts as happening now. Pass time=%s.",
                *[excerpt(name)] * 2,
            )

    def _convert(self, table: Table, fields: Fields, bad_rows: BadRows) -> EdgeBatch:
        if len(table.source) != len(table.target):
            raise ScodaError(
                f"Got {len(table.source):,} sources and {len(table.target):,} targets. Give as many of each."
            )
        is_new = (key := (fields, tuple(table.names))) not in self._reviews
        # The review is put back unless it raises a question.
        review = self._reviews.pop(key, None) or Review(fields, self._duration)
        if table.names:
            review.name_ends(table.names[0], table.names[1])
        place = "Row {}" if table.names else "Edge {}"
        edges, _ = read_table(table, fields, review, bad_rows, place.format)
        review.observe(edges)
        # Only a table's first rows can raise a question. Later ones would leave the caller with half a graph.
        if is_new and table.names:
            times = review.times.findings() if table.names[3] and review.times.in_doubt else ()
            if question := review.question() or next(iter(times), None):
                raise ScodaError(str(question))
        self._reviews[key] = review
        self._report(review, bad_rows, len(edges), is_new)
        self._saw_integer_ids = self._saw_integer_ids or _has_integers(table.source) or _has_integers(table.target)
        self.ignore_case = fields.ignore_case
        return with_stored_ids(edges, fields)

    def _report(self, review: Review, bad_rows: BadRows, edges: int, is_new: bool) -> None:
        self._edges += edges
        self.skipped += bad_rows.counts
        messages = bad_rows.summary()
        if is_new or self._edges >= self._next_report:  # So that many small calls stay cheap.
            self._next_report = 2 * self._edges
            messages += map(str, review.news())
        for message in messages:
            log.warning("%s", flags_as_arguments(message))

    def _from_graph(self, graph: Graph, weight: Any, time: Any, fields: Fields, bad_rows: BadRows) -> EdgeBatch:
        """An isolated node becomes a self-loop, so that it is not lost."""
        if has_id_rules(replace(fields, ignore_case=False)):
            raise ScodaError(
                "A graph's nodes are taken as they are. Relabel them, in place of prefixes, missing or split."
            )
        text_by_node = {node: _node_text(node) for node in graph.nodes}
        if len(set(text_by_node.values())) < len(text_by_node):
            raise BadIdError("two nodes of the graph have the same text, as 1 and '1' do; relabel one of them")
        edges, linked = graph.edges, {node for edge in graph.edges for node in edge[:2]}
        if isinstance(weight, str):
            weight = [1 if data.get(weight) is None else data[weight] for *_, data in edges]
        if isinstance(time, str):
            time = [data.get(time) for *_, data in edges]
        table = Table([text_by_node[edge[0]] for edge in edges], [text_by_node[edge[1]] for edge in edges])
        review = Review(fields, self._duration)
        batch, _ = read_table(with_weights_and_times(table, weight, time), fields, review, bad_rows, "Edge {}".format)
        review.times.observe(batch.column("times") if not fields.time_format else np.empty(0))
        nodes = Ids.of(text_by_node.values())
        self._report(review, bad_rows, len(batch), is_new=True)
        for finding in () if fields.ignore_case else case_twins(nodes):
            log.warning("%s", flags_as_arguments(str(finding)))
        isolated = EdgeBatch(Ids.of(text for node, text in text_by_node.items() if node not in linked for _ in "12"))
        isolated = split_and_check(isolated, fields)
        if time is not None and len(batch):
            isolated.columns["times"] = np.full(len(isolated), batch.column("times").max())
        if self._remember_nodes and fields.ignore_case:
            for text, node in zip(folded(nodes).strings(), text_by_node, strict=True):
                self.graph_nodes.setdefault(text, node)
        elif self._remember_nodes:
            self.graph_nodes.update((text, node) for node, text in text_by_node.items())
        self.ignore_case = fields.ignore_case
        return with_stored_ids(EdgeBatch.concatenate([batch, isolated]), fields)


def _has_integers(column: Column) -> bool:
    if hasattr(column, "__array__") and (kind := np.asarray(column).dtype.kind) != "O":
        return kind in "iuf"
    values = listed(column)
    items = (item for value in values if isinstance(value, list) for item in value)
    kinds = set(map(type, values))
    return any(issubclass(kind, int | np.integer) for kind in kinds.union(map(type, items if list in kinds else ())))


def _literal(code: str, text: str) -> Hashable:
    """The value that the code spells; or else the text."""
    try:
        value: Hashable = ast.literal_eval(code)
        hash(value)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text
    return value


def _node_text(node: Hashable) -> str:
    return str(node) if isinstance(node, str | int | np.integer) else repr(node)
