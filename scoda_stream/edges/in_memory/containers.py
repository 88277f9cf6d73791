"""Taking apart the Python objects that hold edges, other than tables: lists, arrays, matrices and graphs.

They are recognised by their attributes, so none of their libraries has to be imported.
"""

from collections.abc import Hashable, Iterable, Mapping
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.skipping import BadRows
from scoda_stream.edges.table import Column
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.native.jit import Array

_ROWS = tuple, list, np.ndarray


class Graph(NamedTuple):
    nodes: list[Hashable]
    edges: list[tuple[Hashable, Hashable, Mapping[str, Any]]]  # With their attributes.


def is_graph(edges: Any) -> bool:
    """Of NetworkX or igraph."""
    return (hasattr(edges, "adj") and hasattr(edges, "nodes")) or hasattr(edges, "get_edgelist")


def graph_of(graph: Any) -> Graph:
    """The nodes of an igraph graph are the names of its vertices, or else their numbers."""
    if not hasattr(graph, "get_edgelist"):
        return Graph(list(graph.nodes), list(graph.edges(data=True)))
    nodes = graph.vs["name"] if "name" in graph.vs.attributes() else list(range(graph.vcount()))
    if None in nodes or len(set(nodes)) < len(nodes):
        raise ScodaError("The vertices' names are missing or repeated. Name each once, or delete graph.vs['name'].")
    return Graph(nodes, [(nodes[edge.source], nodes[edge.target], edge.attributes()) for edge in graph.es])


def is_table(edges: Any) -> bool:
    # A lazy Polars frame, which has the first, would warn if it were asked for its columns.
    return not is_graph(edges) and any(hasattr(edges, name) for name in ("collect_schema", "column_names", "columns"))


def refuse_other_kinds(edges: Any) -> None:
    if isinstance(edges, str | bytes | PathLike):
        raise ScodaError(f"Expected edges, got {excerpt(edges)}. Read a file into a table, or use `scoda detect`.")
    is_iterable = isinstance(edges, Iterable) and getattr(edges, "ndim", None) != 0
    if not (is_iterable or is_graph(edges) or is_table(edges) or hasattr(edges, "tocoo")):
        raise _not_edges(edges)


def without_weights(edges: Any, weight: Any) -> tuple[Any, Any]:
    """The edges and their weights, with (u, v, weight) triples taken apart. Their first edge shows what they are."""
    refuse_other_kinds(edges)
    if is_graph(edges) or is_table(edges) or hasattr(edges, "tocoo"):
        return edges, weight
    if hasattr(edges, "__array__") and np.ndim(edges) == 2:
        edges = np.asarray(edges)
    rows = edges if isinstance(edges, list | np.ndarray) else list(edges)
    if isinstance(edges, Mapping) and rows and not isinstance(rows[0], tuple):
        raise _not_edges(edges)
    if not len(rows) or not isinstance(rows[0], _ROWS) or len(rows[0]) != 3:
        return rows, weight
    if isinstance(rows[0][2], Mapping):  # As NetworkX's `edges(data=True)` gives them.
        name = weight if isinstance(weight, str) else None
        weights = [row[2].get(name, 1) if _is_triple(row) and isinstance(row[2], Mapping) else 1 for row in rows]
        return _pairs(rows), weights if name else weight
    if weight is not None:
        raise ScodaError("The third value of each edge is its weight already. Leave out weight=, or give pairs.")
    if isinstance(rows, np.ndarray):
        pairs = rows[:, :2]  # Fractional weights make the ids floats too, which are exact below 2^53.
        are_whole = pairs.dtype == np.float64 and (pairs == pairs.round()).all() and (abs(pairs) < 1 << 53).all()
        return pairs.astype(np.int64) if are_whole else pairs, rows[:, 2]
    return _pairs(rows), np.fromiter((row[2] if _is_triple(row) else 1 for row in rows), object, len(rows))


def from_matrix(matrix: Any, weight: Any, two_kinds: bool) -> tuple[Array, Any]:
    """Return the non-zero entries as pairs, and their weights.

    Unless rows and columns are `two_kinds` of node, a symmetric matrix gives only its upper triangle, and an isolated
    node becomes a self-loop.
    """
    if len(matrix.shape) != 2 or (matrix.shape[0] != matrix.shape[1] and not two_kinds):
        raise ScodaError(
            f"An adjacency matrix is square, got the shape {matrix.shape}. If its rows and columns are two kinds of "
            "node, pass source_prefix= and target_prefix=."
        )
    entries = matrix.tocsr().tocoo()
    kept = (entries.data != 0) & ((entries.row <= entries.col) | (two_kinds or bool((entries != entries.T).nnz)))
    pairs = np.column_stack([entries.row[kept], entries.col[kept]])
    isolated = np.flatnonzero(np.bincount(pairs.ravel(), minlength=matrix.shape[0]) == 0)[: 0 if two_kinds else None]
    if weight is True or isinstance(weight, str):
        weight = np.concatenate([entries.data[kept], np.ones(len(isolated))])
    return np.concatenate([pairs, np.column_stack([isolated, isolated])]), weight


def split_pairs(edges: Any, bad_rows: BadRows) -> tuple[Column, Column, Array | None]:
    """The sources and the targets, and which edges were pairs if not all were."""
    if isinstance(edges, np.ndarray):
        if edges.size and edges.shape[1:] != (2,):
            raise ScodaError(f"An array of edges has the shape (n, 2), or (n, 3) with weights, got {edges.shape}.")
        sources, targets = edges.reshape(-1, 2).T
        return sources, targets, None
    edges = list(edges)
    is_pair = [isinstance(edge, _ROWS) and len(edge) == 2 for edge in edges]
    for position in () if all(is_pair) else np.flatnonzero(np.logical_not(is_pair)).tolist():
        error = BadRecordError("fields", f"an edge must be a pair of node ids, got {excerpt(edges[position])}")
        bad_rows.handle(f"Edge {position}", error, "Give all edges as pairs, or all as (u, v, weight)")
    pairs = [edge for edge, fits in zip(edges, is_pair, strict=True) if fits]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs], None if all(is_pair) else np.array(is_pair)


def _is_triple(row: Any) -> bool:
    return isinstance(row, _ROWS) and len(row) == 3


def _pairs(rows: Iterable[Any]) -> list[Any]:
    """A row that is no triple stays as it is. A pair among triples weighs 1."""
    return [row[:2] if _is_triple(row) else row for row in rows]


def _not_edges(value: object) -> ScodaError:
    return ScodaError(
        f"Cannot take edges from {type(value).__name__}. Give pairs or (u, v, weight) triples, sources and targets, an "
        "array, a pandas, Polars or Arrow table, a SciPy sparse matrix, or a NetworkX or igraph graph."
    )
