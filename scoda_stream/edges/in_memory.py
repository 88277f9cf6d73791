"""A Python caller's edges to batches, and ids back to the caller's kind of value."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids, interleave
from scoda_stream.errors import ScodaError, excerpt

_INTEGER = re.compile("0|-?[1-9][0-9]*")


class Caller:
    """Ids that spell integers come back as `int` to a caller who has given any as integers."""

    def __init__(self) -> None:
        self._integers = False

    def batch(self, edges: Any, targets: Iterable[Any] | None) -> EdgeBatch:
        if targets is None:
            return EdgeBatch(self._given(_flat(edges)))
        columns = self._given(edges), self._given(targets)
        if len(columns[0]) != len(columns[1]):
            raise ScodaError(f"Got {len(columns[0]):,} sources and {len(columns[1]):,} targets. Give as many of each.")
        return EdgeBatch(interleave(columns))

    def ids(self, nodes: Iterable[Hashable]) -> Ids:
        return Ids.of(nodes)

    def nodes(self, ids: Ids) -> list[Hashable]:
        if not self._integers:
            return list(ids.strings())
        if ids.keys.max(initial=0) < 1 << 63:
            return list(ids.keys.tolist())
        return [int(text) if _INTEGER.fullmatch(text) else text for text in ids.strings()]

    def _given(self, values: Iterable[Any]) -> Ids:
        if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
            self._integers = True
            return Ids.of(values.ravel())
        listed = values.tolist() if isinstance(values, np.ndarray) else list(values)
        ids = Ids.of(listed)
        self._integers = self._integers or not all(isinstance(value, str) for value in listed)
        return ids


def _flat(edges: Any) -> Iterable[Any]:
    if isinstance(edges, np.ndarray):
        if edges.size and edges.shape[1:] != (2,):
            raise ScodaError(f"An array of edges has the shape (n, 2), got {edges.shape}.")
        return edges.ravel()
    ends: list[Any] = []
    for place, edge in enumerate(edges):
        if not isinstance(edge, tuple | list | np.ndarray) or len(edge) != 2:
            raise ScodaError(f"Edge {place} must be a pair of node ids, got {excerpt(edge)}.")
        ends.extend(edge)
    return ends
