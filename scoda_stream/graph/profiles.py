"""Profiles: how tight a community is, who is at its centre, what it looks like, and what lies around it."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scoda_stream.edges.ids import Ids
from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.engines.sketch.measures import Measurer, Measures
from scoda_stream.errors import ScodaError
from scoda_stream.graph.state import GraphState
from scoda_stream.native.jit import Array

_DIGITS = 6  # Of a weight. The lists keep about as many.
_MAX_LOG_WEIGHT = 690.0


@dataclass(frozen=True, slots=True)
class Profile:
    """`cohesion` is the share of the members' sampled weight that stays inside the community.

    `central` has up to 10 members, by their weight inside. `links` has up to 100 sampled edges between members, each
    with its weight. `neighbours` has up to 10 other communities, each with the weight of the edges to it.

    `evidence` is in bits for each member, and at 0 or below chance explains the community. `parent` is the largest
    community of the same broad group, and None except with `refine="auto"`. `born` is the snapshot in which it
    appeared. A `Detector` counts its reads after a change as snapshots.
    """

    community: Any
    size: int
    cohesion: float
    central: list[Any]
    links: list[tuple[Any, Any, float]]
    neighbours: list[tuple[Any, float]]
    evidence: float | None = None
    parent: Any = None
    born: int | None = None


class ProfileBlock(NamedTuple):
    """Many profiles, as arrays that share no memory with the graph. `ids` has all the ids, kind by kind."""

    ids: Ids
    sizes: Array
    cohesion: Array
    evidence: Array
    counts: Array  # Of each community's central members, links and neighbours: shape (3, communities).
    link_weights: Array
    neighbour_weights: Array

    def profiles(self, convert: Callable[[Ids], list[Any]] = Ids.strings) -> Iterator[Profile]:
        central_count, link_count, _ = self.counts.sum(axis=1).tolist()
        names = convert(self.ids)
        cuts = list(itertools.accumulate([0, len(self.sizes), central_count, link_count, link_count]))
        communities, central, sources, targets, adjacent = (
            names[start:end] for start, end in itertools.pairwise([*cuts, len(names)])
        )
        links = list(zip(sources, targets, self.link_weights.tolist(), strict=True))
        neighbours = list(zip(adjacent, self.neighbour_weights.tolist(), strict=True))
        lists = _split(central, self.counts[0]), _split(links, self.counts[1]), _split(neighbours, self.counts[2])
        return map(Profile, communities, self.sizes.tolist(), self.cohesion.tolist(), *lists, self.evidence.tolist())


def measure_profiles(state: GraphState, communities: Array) -> Iterator[ProfileBlock]:
    """The profiles of these communities, in order. The state must be settled."""
    if not isinstance(state.engine, Sketch):
        raise ScodaError("The classic engine keeps no edges, so it has no profiles. Use the sketch engine.")
    if not len(communities):
        return
    lists, assignments = state.engine.lists, state.assignments
    measurer = Measurer(lists, state.engine.degrees(), assignments.labels, assignments.sizes, communities)
    for block in measurer.blocks():
        yield _block(state, communities[block], measurer.measure(block))


def whole_profiles(
    state: GraphState, communities: Array, convert: Callable[[Ids], list[Any]] = Ids.strings
) -> Iterator[Profile]:
    """With `parent` and `born`, which are not measured, and with exact evidence."""
    if isinstance(state.engine, Sketch):
        state.engine.degrees().catch_up()
    parents = state.parents_of(communities)
    names = convert(state.table.ids(parents)) if state.settings.refine == "auto" else [None] * len(parents)
    measured = itertools.chain.from_iterable(block.profiles(convert) for block in measure_profiles(state, communities))
    for profile, parent, snapshot in zip(measured, names, state.births.of(communities).tolist(), strict=True):
        yield replace(profile, parent=parent, born=snapshot)


def all_profiles(state: GraphState) -> Iterator[Profile]:
    """Those of the communities that are large enough, largest first."""
    sizes = state.assignments.sizes
    communities = np.flatnonzero(sizes >= state.settings.profile_min_size).astype(np.int32)
    return whole_profiles(state, communities[np.argsort(-sizes[communities], kind="stable")])


def _block(state: GraphState, communities: Array, measures: Measures) -> ProfileBlock:
    central, links, neighbours = (
        rows != NO_LABEL for rows in (measures.central, measures.links[:, :, 0], measures.neighbours)
    )
    indexes = communities, measures.central[central], *measures.links[links].T, measures.neighbours[neighbours]
    decay = log_decay(state)
    return ProfileBlock(
        state.table.ids(np.concatenate(indexes)).compact(),
        state.assignments.sizes[communities],
        measures.cohesion.round(4),
        measures.evidence.round(3) + 0.0,  # Not -0.0.
        np.array([used.sum(axis=1) for used in (central, links, neighbours)]),
        rounded_exp(measures.link_weights[links] - decay),
        rounded_exp(measures.neighbour_weights[neighbours] - decay),
    )


def log_decay(state: GraphState) -> float:
    """What to take from the logarithm of a held weight, to have it as of the stream's time."""
    half_life = state.settings.half_life
    return state.clock.decayed_to * math.log(2) / half_life if state.clock and half_life else 0.0


def rounded_exp(logs: Array) -> Array:
    """Weights from their logarithms, rounded so that a payment of 12.5 reads 12.5."""
    logs = logs.clip(-_MAX_LOG_WEIGHT, _MAX_LOG_WEIGHT)
    places = _DIGITS - 1 - np.floor(logs / math.log(10) + 1e-5)
    up, down = 10.0 ** places.clip(min=0), 10.0 ** (-places).clip(min=0)
    rounded: Array = np.rint(np.exp(logs) * up / down) * down / up
    return rounded


def _split(items: list[Any], counts: Array) -> Iterable[list[Any]]:
    return (items[start:end] for start, end in itertools.pairwise([0, *counts.cumsum().tolist()]))
