"""Converts a Python caller's edges to batches, and node ids back to the caller's own values.

Tables, matrices and graphs are recognised by their attributes, so none of their libraries has to be imported.
"""

import re
from collections.abc import Hashable, Iterable
from os import PathLike
from typing import Any

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import BadIdError, Ids, interleave
from scoda_stream.edges.values import check_weights, epoch_seconds, parse_time, parse_weight
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.native.jit import Array

_INTEGER = re.compile("0|-?[1-9][0-9]*")


class EdgeConverter:
    """Converts a caller's edges, and remembers what type of node ids they had so that results can match.

    Once any id was given as an integer, all ids that spell integers are returned as `int`. The nodes of a graph are
    returned as the original objects.
    """

    def __init__(self) -> None:
        self._saw_integer_ids = False
        self._graph_nodes: dict[str, Hashable] = {}

    def batch(
        self,
        edges: Any,
        targets: Any = None,
        source: str | None = None,
        target: str | None = None,
        weight: Any = None,
        time: Any = None,
    ) -> EdgeBatch:
        """Convert pairs, two sequences, a table, a sparse matrix or a graph to a batch.

        `weight` and `time` are each the name of a column or attribute, one value for all edges, or one value per
        edge.
        """
        if isinstance(edges, str | bytes | PathLike):
            raise ScodaError(f"Expected edges, got {excerpt(edges)}. Read a file into a table, or use `scoda detect`.")
        if hasattr(edges, "adj") and hasattr(edges, "nodes"):
            return self._from_graph(edges, weight, time)
        if hasattr(edges, "tocoo"):
            edges, weight = _from_matrix(edges, weight)
        elif targets is None and (names := _column_names(edges)) is not None:
            weight, time = (
                _column(edges, names, given) if isinstance(given, str) else given for given in (weight, time)
            )
            edges, targets = (
                _column(edges, names, name) for name in _source_and_target_columns(names, Fields(source, target))
            )
        elif source or target:
            raise ScodaError(f"source and target name the columns of a table, got {type(edges).__name__}.")
        if targets is None:
            return _with_weights_and_times(self._column_to_ids(_flatten_pairs(edges)), weight, time)
        columns = self._column_to_ids(edges), self._column_to_ids(targets)
        if len(columns[0]) != len(columns[1]):
            raise ScodaError(f"Got {len(columns[0]):,} sources and {len(columns[1]):,} targets. Give as many of each.")
        return _with_weights_and_times(interleave(columns), weight, time)

    def ids(self, nodes: Iterable[Hashable]) -> Ids:
        return Ids.of(map(_node_text, nodes) if self._graph_nodes else nodes)

    def nodes(self, ids: Ids) -> list[Hashable]:
        """Convert ids back to the values that the caller knows them by."""
        if self._saw_integer_ids and not self._graph_nodes and ids.keys.max(initial=0) < 1 << 63:
            return list(ids.keys.tolist())
        return [
            self._graph_nodes.get(text, int(text) if self._saw_integer_ids and _INTEGER.fullmatch(text) else text)
            for text in ids.strings()
        ]

    def _column_to_ids(self, values: Any) -> Ids:
        """Convert one column of ids, and note whether any was an integer."""
        if hasattr(values, "__array__"):
            values = np.asarray(values)
            if values.ndim != 1 or (values.dtype.kind == "f" and len(values)):
                raise BadIdError(
                    f"node ids must be one column of integers or strings, got {values.dtype} of shape {values.shape}; "
                    "drop rows with missing ids and convert the rest"
                )
            if values.dtype.kind in "iu":
                self._saw_integer_ids = True
                return Ids.of(values)
        listed = values.tolist() if isinstance(values, np.ndarray) else list(values)
        ids = Ids.of(listed)
        self._saw_integer_ids = self._saw_integer_ids or not all(isinstance(value, str) for value in listed)
        return ids

    def _from_graph(self, graph: Any, weight: Any, time: Any) -> EdgeBatch:
        """Convert a NetworkX-like graph. An isolated node becomes a self-loop, so that it is not lost."""
        text_by_node = {node: _node_text(node) for node in graph.nodes}
        if len(set(text_by_node.values())) < len(text_by_node):
            raise BadIdError("two nodes of the graph have the same text, as 1 and '1' do; relabel one of them")
        edges = list(graph.edges(data=True))
        if isinstance(weight, str):
            weight = [data.get(weight, 1) for *_, data in edges]
        if isinstance(time, str):
            time = [data.get(time) for *_, data in edges]
        batch = _with_weights_and_times(Ids.of(text_by_node[end] for edge in edges for end in edge[:2]), weight, time)
        isolated = Ids.of(text for node, text in text_by_node.items() if not graph.degree(node) for _ in range(2))
        self._graph_nodes.update((text, node) for node, text in text_by_node.items())
        newest = batch.column("times").max() if time is not None and edges else None
        return EdgeBatch.concatenate([batch, _with_weights_and_times(isolated, None, newest)])


def _node_text(node: Hashable) -> str:
    return str(node) if isinstance(node, str | int | np.integer) else repr(node)


def _from_matrix(matrix: Any, weight: Any) -> tuple[Array, Any]:
    """Return the non-zero entries as pairs, and their weights.

    A symmetric matrix gives only its upper triangle, and an isolated node becomes a self-loop.
    """
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ScodaError(f"An adjacency matrix is square, got the shape {matrix.shape}.")
    entries = matrix.tocsr().tocoo()
    kept = (entries.data != 0) & ((entries.row <= entries.col) | bool((entries != entries.T).nnz))
    pairs = np.column_stack([entries.row[kept], entries.col[kept]])
    isolated = np.flatnonzero(np.bincount(pairs.ravel(), minlength=matrix.shape[0]) == 0)
    if weight is True or isinstance(weight, str):
        weight = np.concatenate([entries.data[kept], np.ones(len(isolated))])
    return np.concatenate([pairs, np.column_stack([isolated, isolated])]), weight


def _column_names(edges: Any) -> list[Any] | None:
    names = getattr(edges, "column_names", None) or getattr(edges, "columns", None)
    return None if names is None else list(names)


def _source_and_target_columns(names: list[Any], fields: Fields) -> tuple[Any, Any]:
    by_text = {str(name).lower(): name for name in names}
    for pair in fields.pairs:
        if all(name in names or name in by_text for name in pair):
            source, target = (name if name in names else by_text[name] for name in pair)
            return source, target
    if len(names) == 2 and fields == Fields():
        return names[0], names[1]
    raise ScodaError(f"Which of the columns {excerpt(names)} are an edge's ends? Name them with source= and target=.")


def _column(table: Any, names: list[Any], name: Any) -> Any:
    if name not in names:
        raise ScodaError(f"There is no column {excerpt(name)} among {excerpt(names)}.")
    return table[name]


def _flatten_pairs(edges: Any) -> Iterable[Any]:
    """Flatten pairs to source, target, source, target and so on."""
    if isinstance(edges, np.ndarray):
        if edges.size and edges.shape[1:] != (2,):
            raise ScodaError(f"An array of edges has the shape (n, 2), got {edges.shape}.")
        return edges.ravel()
    ends: list[Any] = []
    for position, edge in enumerate(edges):
        if not isinstance(edge, tuple | list | np.ndarray) or len(edge) != 2:
            raise ScodaError(f"Edge {position} must be a pair of node ids, got {excerpt(edge)}.")
        ends.extend(edge)
    return ends


def _with_weights_and_times(ends: Ids, weight: Any, time: Any) -> EdgeBatch:
    batch = EdgeBatch(ends)
    for name, given, read in (("weights", weight, _weights), ("times", time, _times)):
        if given is not None:
            values = np.asarray(given)
            if values.ndim and values.shape != (len(batch),):
                raise ScodaError(f"Got {values.size:,} {name} for {len(batch):,} edges. Give one for each.")
            batch.columns[name] = np.broadcast_to(read(values.ravel()), len(batch)).copy()
    return batch


def _weights(values: Array) -> Array:
    if values.dtype.kind not in "iuf":
        return np.array([parse_weight(value) for value in values.tolist()], np.float64)
    check_weights(values)
    return values.astype(np.float64)


def _times(values: Array) -> Array:
    if values.dtype.kind == "M" and not np.isnat(values).any():
        seconds: Array = values.astype("datetime64[us]").astype(np.int64) / 1e6
        return seconds
    if values.dtype.kind in "iuf" and np.isfinite(values).all():
        return epoch_seconds(values.astype(np.float64))
    return np.array([parse_time(value) for value in values.tolist()], np.float64)
