"""Community detection inside your own process."""

import io
import logging
import weakref
from collections.abc import Hashable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from os import PathLike
from pathlib import Path
from time import time as now
from typing import Any, Self, Unpack, overload

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import BadIdError, Ids
from scoda_stream.edges.in_memory.containers import without_weights
from scoda_stream.edges.in_memory.converter import EdgeConverter
from scoda_stream.edges.in_memory.rules import Rules
from scoda_stream.edges.table import listed
from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.errors import ScodaError, flags_as_arguments, naming_arguments
from scoda_stream.files.output import check_path
from scoda_stream.graph import saved
from scoda_stream.graph.analysis.coverage import Coverage, SampleWarning, coverage_of
from scoda_stream.graph.analysis.in_python import Questions, Suspects
from scoda_stream.graph.analysis.sampled import SampledGraph
from scoda_stream.graph.analysis.why import Why
from scoda_stream.graph.profiles import Profile, whole_profiles
from scoda_stream.graph.result_tables import community_columns, node_columns
from scoda_stream.graph.state import GraphState
from scoda_stream.graph.time_warnings import TimeWarnings
from scoda_stream.native.jit import Array
from scoda_stream.settings import Settings, from_arguments
from scoda_stream.workers.pool import open_shards

log = logging.getLogger(__name__)


class Detector:
    """Add edges in any number of calls, and read communities at any time.

    >>> detector = Detector()
    >>> detector.add([("ada", "bo"), ("cy", "di")])
    >>> sorted(map(sorted, detector.communities()))
    [['ada', 'bo'], ['cy', 'di']]

    The arguments are those of `scoda detect`; docs/choosing.md describes them. A detector is for one thread.
    """

    _state: GraphState
    _converter: EdgeConverter

    @naming_arguments
    def __init__(
        self,
        *,
        engine: str = Settings.engine,
        threshold: int | str = Settings.threshold,
        seed: int = Settings.seed,
        sample: int = Settings.sample,
        refine: str | None = None,
        resolution: float = Settings.resolution,
        buffer: int | None = None,
        repeats: str | None = None,
        half_life: str | float | timedelta | None = None,
        forget_after: str | float | timedelta | None = None,
        max_nodes: int | None = None,
        threads: int = Settings.threads,
        overlap: bool = False,
        max_size: int | None = None,
        shards: int | None = None,
        scheduler: str | None = None,
        shard_timeout: str | float | timedelta = Settings.shard_timeout,
        ignore_case: bool = False,
    ) -> None:
        self._start(Settings(**from_arguments(locals())), {"repeats": repeats})

    @classmethod
    @naming_arguments
    def load(
        cls,
        path: str | PathLike[str],
        *,
        max_nodes: int | None = None,
        threads: int = Settings.threads,
        shards: int | None = None,
        scheduler: str | None = None,
        shard_timeout: str | float | timedelta = Settings.shard_timeout,
    ) -> Self:
        """Read a file from `save` or `scoda detect --save`. The arguments say where it runs, which is not saved."""
        where = from_arguments(locals())
        if max_nodes is None:
            del where["max_nodes"]  # The saved limit holds.
        detector = cls.__new__(cls)
        with saved.open_saved(Path(path)) as file:
            detector._restore(file, **where)
        return detector

    def save(self, path: str | PathLike[str]) -> None:
        """Write all of the detector to one file, atomically. Loaded, it carries on exactly as this one will."""
        check_path(Path(path))
        saved.save(self._state, self._all_notes() | self._converter.saved_graph_nodes(), Path(path))

    def __getstate__(self) -> tuple[bytes, dict[str, Hashable]]:
        """For `pickle` and `copy`. The copy has no shards."""
        saved.write(self._state, self._all_notes(), file := io.BytesIO())
        return file.getvalue(), self._converter.graph_nodes

    def __setstate__(self, state: tuple[bytes, dict[str, Hashable]]) -> None:
        self._restore(saved.SavedGraph("The pickle", io.BytesIO(state[0])))
        self._converter.graph_nodes.update(state[1])

    def __repr__(self) -> str:
        """Like `len`, this reads the communities."""
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._state.settings.as_arguments().items())
        try:
            state = self._updated_state()
        except ScodaError:  # Its shards are gone.
            return f"<Detector({arguments}): closed>"
        counts = state.edges, state.assignments.nodes, state.assignments.communities
        return "<Detector({}): {:,} edges, {:,} nodes, {:,} communities>".format(arguments, *counts)

    def close(self) -> None:
        """End the shards, if there are any. That also happens when the detector is dropped or the program ends."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @naming_arguments
    def add(
        self,
        edges: Any,
        targets: Iterable[Any] | None = None,
        *,
        source: str | None = None,
        target: str | None = None,
        weight: Any = None,
        time: Any = None,
        **rules: Unpack[Rules],
    ) -> None:
        """Add pairs or (u, v, weight) triples, sources and `targets`, a table, a sparse matrix, or a graph.

        `source` and `target` name a table's columns. `weight` and `time` name a column or an edge attribute,
        or are one value, or one for each edge; for a matrix, `weight=True` takes its entries.
        With a half-life or `forget_after`, the time is by default the present.
        `rules` are `source_prefix`, `target_prefix`, `missing`, `split`, `time_format`, `delete_when`,
        `on_bad_record` and `ignore_case`, which only the first call can turn on, and which then stays on.
        If a value is bad and is not skipped, or the graph would pass `max_nodes`, nothing is added.
        """
        if time is None and rules.get("time_format"):
            raise ScodaError("time_format describes the times that you give. Pass time= too.")
        if targets is None:
            edges, weight = without_weights(edges, weight)
        state = self._state if weight is None else self._weighted_state()
        present = now() if time is None and state.settings.timed else None
        self._check_case(rules)
        batch = self._converter.batch(edges, targets, source, target, weight, time, rules, present)
        self._state = state
        self._apply(batch)

    @naming_arguments
    def remove(
        self,
        edges: Any,
        targets: Iterable[Any] | None = None,
        *,
        source: str | None = None,
        target: str | None = None,
        **rules: Unpack[Rules],
    ) -> None:
        """Delete edges, given as for `add`. A node that is left with none is gone."""
        if rules.get("delete_when"):
            raise ScodaError("remove() deletes every edge that it is given. Pass delete_when= to add().")
        if targets is None:
            edges, _ = without_weights(edges, None)
        self._check_case(rules)
        batch = self._converter.batch(edges, targets, source, target, rules=rules)
        self._apply(EdgeBatch(batch.ends, {"deletes": np.ones(len(batch), np.bool_)}))

    def __len__(self) -> int:
        """The number of nodes."""
        return self._updated_state().assignments.nodes

    def __contains__(self, node: Hashable) -> bool:
        try:
            self._indexes([node])
        except (KeyError, BadIdError):
            return False
        return True

    @property
    def skipped(self) -> dict[str, int]:
        """How many rows `on_bad_record="skip"` has left out, by reason; and how many edges were "late".

        It also counts the "future" and "unordered" edges, which were not left out. docs/changing.md has all three.
        """
        state = self._updated_state() if self._state.waiting_edges else self._state
        return dict(self._converter.skipped + state.untimely)

    @property
    def coverage(self) -> Coverage | None:
        """The shares of the `edges` and of their `weight` that the sample holds. None for the classic engine."""
        return coverage_of(self._updated_state())

    @property
    def threshold(self) -> int:
        """The D in use."""
        return self._updated_state().engine.threshold

    def community(self, node: Hashable) -> Hashable:
        """The id of the node's community. An unknown node is a `KeyError`."""
        return self._nodes_at(self._updated_state().assignments.labels[self._indexes([node])])[0]

    @overload
    def labels(self) -> dict[Hashable, Hashable]: ...
    @overload
    def labels(self, nodes: Iterable[Hashable]) -> Array: ...
    def labels(self, nodes: Iterable[Hashable] | None = None) -> dict[Hashable, Hashable] | Array:
        """Each node's main community: as a dict, or as an array in the order of `nodes`.

        An unknown node is a `KeyError`.
        """
        assignments = self._updated_state().assignments
        if nodes is None:
            labels: dict[Hashable, Hashable] = {}
            for block in assignments.rows():
                labels.update(zip(*map(self._converter.nodes, block), strict=True))
            return labels
        if isinstance(nodes, str):
            raise ScodaError("labels() takes a list of nodes. For one node, call community().")
        found = self._nodes_at(assignments.labels[self._indexes(listed(nodes))])
        are_integers = all(type(label) is int and -(1 << 63) <= label < 1 << 63 for label in found)
        return np.fromiter(found, np.int64 if are_integers else object, len(found))

    def members(self, community: Hashable) -> set[Hashable]:
        """As in `communities`. An unknown community is a `KeyError`."""
        assignments, label = self._updated_state().assignments, self._label(community)
        others = assignments.extra.having(np.arange(len(assignments.labels)) == label)
        return set(self._nodes_at(np.concatenate([np.flatnonzero(assignments.labels == label), others])))

    def communities(self) -> list[set[Hashable]]:
        """The members of each community, largest first: the shape that NetworkX uses.

        With `overlap`, a node is in the set of each community that it belongs to.
        """
        members: dict[Hashable, set[Hashable]] = {}
        for block in self._updated_state().assignments.memberships():
            for node, community in zip(*map(self._converter.nodes, block), strict=True):
                members.setdefault(community, set()).add(node)
        return sorted(members.values(), key=len, reverse=True)

    def memberships(self, node: Hashable) -> list[Hashable]:
        """The node's main community and then, with `overlap`, its others. An unknown node is a `KeyError`."""
        _, others = self._updated_state().assignments.extra.of(self._indexes([node]))
        return [self.community(node), *self._nodes_at(others)]

    def node_table(self) -> dict[str, list[Any]]:
        """The columns `node`, `community` and `size`, with a row for each membership, a node's main one first.

        `pandas.DataFrame`, `polars.DataFrame` and `pyarrow.table` all take it as it is.
        """
        return node_columns(self._updated_state(), self._converter.nodes)

    def community_table(self) -> dict[str, list[Any]]:
        """The columns `community`, `size`, `cohesion`, `evidence`, `parent` and `born`, largest community first.

        The classic engine gives only the first two.
        """
        return community_columns(self._updated_state(), self._converter.nodes)

    @naming_arguments
    def profile(self, community: Hashable) -> Profile:
        """The community's evidence, cohesion, central members and more. An unknown community is a `KeyError`."""
        return next(whole_profiles(self._updated_state(), self._label(community), self._converter.nodes))

    @naming_arguments
    def watch(self, ids: Iterable[Hashable], limit: int | None = None) -> Suspects:
        """Given known cases, the other nodes as (node, community, score), most suspect first."""
        found = self._questions().watch(ids, limit)
        if found.unknown:
            log.warning("The graph lacks %s of the listed ids. They are in `.unknown`.", f"{len(found.unknown):,}")
        return found

    @naming_arguments
    def why(self, node: Hashable) -> Why:
        """The node's sampled ties to each community, and the runner-up. An unknown node is a `KeyError`."""
        return self._questions().why(node)

    @naming_arguments
    def export(self, path: str | PathLike[str], community: Hashable | None = None) -> None:
        """Write the sample with its communities, or one community, to a .graphml or .gexf file."""
        self._questions().export(Path(path), community)

    def _start(self, settings: Settings, notes: dict[str, Any], state: GraphState | None = None) -> None:
        workers = ExitStack()
        self._close = weakref.finalize(self, workers.close)
        self._state = state or GraphState(settings, workers.enter_context(open_shards(settings)))
        self._notes, self._is_settled = notes, notes.get("is_settled", True)
        self._converter = EdgeConverter(duration=settings.duration, saved=notes, ignore_case=settings.ignore_case)
        self._warnings = TimeWarnings(self._state.untimely)
        self._sample_warning = SampleWarning()
        self._sampled: SampledGraph | None = None

    def _restore(self, file: saved.SavedGraph, **changes: Any) -> None:
        self._start(Settings(**{**file.settings, **changes}), file.notes)
        try:
            file.load_into(self._state)
        except BaseException:
            self.close()
            raise
        self._warnings = TimeWarnings(self._state.untimely)

    def _all_notes(self) -> dict[str, Any]:
        return {**self._notes, "is_settled": self._is_settled, **self._converter.saved()}

    def _weighted_state(self) -> GraphState:
        state = self._state
        if "weights" in state.settings.columns:
            return state
        if state.edges or state.waiting_edges:
            raise ScodaError("Earlier edges had no weights. Give a weight from the first call on, if only 1.")
        return GraphState(replace(state.settings, weighted=True, repeats=self._notes.get("repeats")), state.shards)

    def _check_case(self, rules: Rules) -> None:
        self._converter.check_case(rules, bool(self._state.edges or self._state.waiting_edges), "Detector")

    def _apply(self, batch: EdgeBatch) -> None:
        if self._converter.ignore_case and not self._state.settings.ignore_case:
            self._state.settings = replace(self._state.settings, ignore_case=True)
        self._state.take(batch)
        self._state.wait()  # The caller may go on to change the arrays that it gave.
        self._is_settled, self._sampled = False, None
        self._warn()

    def _updated_state(self) -> GraphState:
        if not self._is_settled:
            self._state.drain()
            self._state.settle()
            self._is_settled = True
            self._state.births.note_snapshot(self._state.assignments.sizes)
            self._warn()
            if warning := self._sample_warning.news(self._state):
                log.warning("%s", flags_as_arguments(warning))
        return self._state

    def _questions(self) -> Questions:
        if self._sampled is None:
            self._sampled = SampledGraph.of(self._updated_state())
        ids, nodes = self._converter.ids, self._converter.nodes
        return Questions(self._sampled, lambda given: ids(given).strings(), lambda texts: nodes(Ids.of(texts)))

    def _indexes(self, nodes: list[Hashable]) -> Array:
        state = self._updated_state()
        indexes = state.table.find(self._converter.ids(nodes))
        is_node = indexes >= 0
        is_node[is_node] = state.assignments.labels[indexes[is_node]] != NO_LABEL
        if not is_node.all():
            raise KeyError(nodes[int(is_node.argmin())])
        return indexes

    def _label(self, community: Hashable) -> Array:
        """As an array of one."""
        state = self._updated_state()
        label = state.table.find(self._converter.ids([community]))
        if label[0] < 0 or not state.assignments.sizes[label[0]]:
            raise KeyError(community)
        return label

    def _nodes_at(self, indexes: Array) -> list[Hashable]:
        return self._converter.nodes(self._state.table.ids(indexes))

    def _warn(self) -> None:
        for warning in self._warnings.news(self._state):
            log.warning("%s", flags_as_arguments(warning))


def detector_of(state: GraphState) -> Detector:
    """One that goes on from a settled state."""
    detector = Detector.__new__(Detector)
    detector._start(state.settings, {}, state)
    return detector
