"""Community detection inside your own process."""

import logging
import weakref
from collections.abc import Hashable, Iterable
from contextlib import ExitStack
from datetime import timedelta
from functools import partial
from time import time as now
from typing import Any, Self, Unpack

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.in_memory import EdgeConverter, Rules
from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.errors import ScodaError, flags_as_arguments, naming_arguments
from scoda_stream.graph.profiles import Profile, whole_profiles
from scoda_stream.graph.state import GraphState
from scoda_stream.graph.time_warnings import TimeWarnings
from scoda_stream.native.memory import grown, zeros
from scoda_stream.settings import Settings, seconds
from scoda_stream.workers.pool import open_shards

log = logging.getLogger(__name__)


class Detector:
    """Add edges in any number of calls, and read communities at any time.

    >>> detector = Detector()
    >>> detector.add([("ada", "bo"), ("cy", "di")])
    >>> sorted(map(sorted, detector.communities()))
    [['ada', 'bo'], ['cy', 'di']]

    The arguments are those of `scoda detect`; docs/settings.md describes them. A detector is for one thread.
    """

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
    ) -> None:
        self._settings = partial(
            Settings,
            engine=engine,
            threshold=threshold,
            seed=seed,
            sample=sample,
            refine=refine,
            resolution=resolution,
            buffer=buffer,
            repeats=repeats,
            half_life=None if half_life is None else seconds(half_life),
            forget_after=None if forget_after is None else seconds(forget_after),
            max_nodes=max_nodes,
            threads=threads,
            overlap=overlap,
            max_size=max_size,
            shards=shards,
            scheduler=scheduler,
            shard_timeout=seconds(shard_timeout),
        )
        workers = ExitStack()
        self._close = weakref.finalize(self, workers.close)
        self._state = GraphState(self._settings(), workers.enter_context(open_shards(self._settings())))
        self._converter = EdgeConverter(duration=self._state.settings.duration)
        self._warnings = TimeWarnings()
        self._up_to_date = True
        self._snapshot, self._born = 0, zeros(0, np.int32)  # The snapshot in which each index came to name a community.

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
        """Add pairs, an (n, 2) array, sources and `targets`, a table, a sparse matrix or a NetworkX graph.

        `source` and `target` name a table's columns. `weight` and `time` name a column or an edge attribute,
        or are one value, or one for each edge; for a matrix, `weight=True` takes its entries.
        With a half-life or `forget_after`, the time is by default the present.
        `rules` are `source_prefix`, `target_prefix`, `missing`, `split`, `time_format`, `delete_when` and
        `on_bad_record`. If a value is bad and is not skipped, or the graph would pass `max_nodes`, nothing is added.
        """
        if weight is not None and "weights" not in self._state.settings.columns:
            if self._state.edges or self._state.waiting_edges:
                raise ScodaError("Earlier edges had no weights. Give a weight from the first call on, if only 1.")
            self._state = GraphState(self._settings(weighted=True), self._state.shards)
        if time is None and rules.get("time_format"):
            raise ScodaError("time_format describes the times that you give. Pass time= too.")
        when = now() if time is None and self._state.settings.timed else time
        self._apply(self._converter.batch(edges, targets, source, target, weight, when, rules))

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
        batch = self._converter.batch(edges, targets, source, target, rules=rules)
        self._apply(EdgeBatch(batch.ends, {"deletes": np.ones(len(batch), np.bool_)}))

    def __len__(self) -> int:
        """The number of nodes."""
        return self._updated_state().assignments.nodes

    @property
    def skipped(self) -> dict[str, int]:
        """How many rows `on_bad_record="skip"` has left out, by reason; and how many edges were "late".

        It also counts the "future" and "unordered" edges, which were not left out. docs/changing.md has all three.
        """
        state = self._updated_state() if self._state.waiting_edges else self._state
        return dict(self._converter.skipped + state.untimely)

    @property
    def threshold(self) -> int:
        """The D in use."""
        return self._updated_state().engine.threshold

    def community(self, node: Hashable) -> Hashable:
        """The id of the node's community. An unknown node is a `KeyError`."""
        state = self._updated_state()
        index = state.table.find(self._converter.ids([node]))
        if index[0] < 0 or state.assignments.labels[index[0]] == NO_LABEL:
            raise KeyError(node)
        return self._converter.nodes(state.table.ids(state.assignments.labels[index]))[0]

    def labels(self) -> dict[Hashable, Hashable]:
        """Each node's main community."""
        labels: dict[Hashable, Hashable] = {}
        for nodes, communities in self._updated_state().assignments.rows():
            labels.update(zip(self._converter.nodes(nodes), self._converter.nodes(communities), strict=True))
        return labels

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
        main, state = self.community(node), self._state
        _, others = state.assignments.extra.of(state.table.find(self._converter.ids([node])))
        return [main, *self._converter.nodes(state.table.ids(others))]

    @naming_arguments
    def profile(self, community: Hashable) -> Profile:
        """The community's evidence, cohesion, central members and more. An unknown community is a `KeyError`."""
        state = self._updated_state()
        label = state.table.find(self._converter.ids([community]))
        if label[0] < 0 or not state.assignments.sizes[label[0]]:
            raise KeyError(community)
        return next(whole_profiles(state, label, self._born[label], self._converter.nodes))

    def _apply(self, batch: EdgeBatch) -> None:
        self._state.take(batch)
        self._state.wait()  # The caller may go on to change the arrays that it gave.
        self._up_to_date = False
        self._warn()

    def _updated_state(self) -> GraphState:
        if not self._up_to_date:
            self._state.drain()
            self._state.settle()
            self._up_to_date = True
            self._note_births()
            self._warn()
        return self._state

    def _note_births(self) -> None:
        exists = self._state.assignments.sizes > 0
        self._snapshot, self._born = self._snapshot + 1, grown(self._born, len(exists))
        changed = np.flatnonzero(exists != (self._born[: len(exists)] > 0))
        self._born[changed] = self._snapshot * exists[changed]

    def _warn(self) -> None:
        for warning in self._warnings.news(self._state):
            log.warning("%s", flags_as_arguments(warning))
