"""The questions as `Detector` and `Client` ask them: with the caller's own ids, and `KeyError` for an unknown one."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.output import check_path, graph_format, write_pieces
from scoda_stream.graph.analysis.export import graph_text
from scoda_stream.graph.analysis.sampled import SampledGraph, UnknownCommunityError, UnknownNodeError
from scoda_stream.graph.analysis.suspects import suspects
from scoda_stream.graph.analysis.why import Why, why


class Suspect(NamedTuple):
    node: Any
    community: Any
    score: float


class Suspects(list[Suspect]):
    """Most suspect first. `listed` is how many of the given ids the graph has, and `unknown` are the others."""

    def __init__(self, rows: Iterable[Suspect] = (), listed: int = 0, unknown: Iterable[Any] = ()) -> None:
        super().__init__(rows)
        self.listed, self.unknown = listed, list(unknown)


class Questions(NamedTuple):
    """`as_text` and `as_nodes` convert between the caller's nodes and their ids."""

    graph: SampledGraph
    as_text: Callable[[list[Any]], list[str]]
    as_nodes: Callable[[list[str]], list[Any]]

    def watch(self, ids: Iterable[Any], limit: int | None) -> Suspects:
        if isinstance(ids, str | bytes | PathLike) or not isinstance(ids, Iterable):
            raise ScodaError("watch() takes a list of ids. Put one id in a list, or read a file's lines into one.")
        if limit is not None and limit < 0:
            raise ScodaError(f"limit must be 0 or more, got {limit}.")
        given = list(ids)
        by_text = dict(zip(self.as_text(given), given, strict=True))
        found = suspects(self.graph, by_text, limit)
        rows = map(Suspect, self.as_nodes(found.nodes), self.as_nodes(found.communities), found.scores)
        return Suspects(rows, found.listed, map(by_text.get, found.unknown))

    def why(self, node: Any) -> Why:
        try:
            found = why(self.graph, self.as_text([node])[0])
        except UnknownNodeError:
            raise KeyError(node) from None
        ties = [
            replace(tie, community=self._node(tie.community), strongest=[(self._node(v), w) for v, w in tie.strongest])
            for tie in found.ties
        ]
        names = {name: self._node(getattr(found, name)) for name in ("node", "community", "runner_up")}
        return replace(found, ties=ties, **names)

    def export(self, path: Path, community: Any) -> None:
        if not (kind := graph_format(path)):
            raise ScodaError(f"Cannot write {excerpt(str(path))}: end its name in .graphml or .gexf.")
        check_path(path)
        try:
            pieces = graph_text(self.graph, kind, None if community is None else self.as_text([community])[0])
        except UnknownCommunityError:
            raise KeyError(community) from None
        write_pieces(pieces, path)

    def _node(self, text: str | None) -> Any:
        return None if text is None else self.as_nodes([text])[0]
