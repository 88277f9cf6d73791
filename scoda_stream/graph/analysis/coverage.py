"""How much of a graph its sample holds, and whether a larger one would change the communities."""

import math
from typing import NamedTuple

import numpy as np

from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.engines.sketch.store import ListStore
from scoda_stream.graph.analysis.sampled import log_chance, read_lists
from scoda_stream.graph.state import GraphState
from scoda_stream.limits import MAX_SAMPLE
from scoda_stream.native.jit import Array

_SURVEYED_NODES = 2000
_LITTLE = 0.5  # Of the weight.
# A random graph with k edges a node has a modularity of about 0.9 / sqrt(k). Groups that stand out further than this
# are found in a sample of any size, however little of the graph it holds.
_CLEAR_MODULARITY = 1.6


class Coverage(NamedTuple):
    """The shares of the distinct edges, and of their weight. Exactly 1 if no list is full, and otherwise estimates."""

    edges: float
    weight: float

    def __str__(self) -> str:
        edges, weight = (f"{share:.0%}" if share >= 0.01 else "under 1%" for share in self)
        return f"The sample holds about {edges} of the edges" + f" and {weight} of their weight" * (edges != weight)


def coverage_of(state: GraphState) -> Coverage | None:
    """Of a settled state; None for the classic engine, which keeps no edges."""
    if not isinstance(state.engine, Sketch):
        return None
    store = state.engine.lists
    if not store.histogram[-1]:
        return Coverage(1.0, 1.0)
    return _estimated(store, _surveyed(store))


def advice(state: GraphState, coverage: Coverage) -> str | None:
    """If the sample holds little, and the last full pass found groups that hardly stand out from chance, or none."""
    sample, refinement = state.settings.sample, state.refinement
    if not refinement or not refinement.schedule.has_passed or coverage.weight >= _LITTLE:
        return None
    if refinement.last_pass.modularity >= _CLEAR_MODULARITY / math.sqrt(sample):
        return None
    way_out = f"Try --sample {MAX_SAMPLE}" if sample < MAX_SAMPLE else "Leave out the weakest edges beforehand"
    return f"{coverage}, and shows weak groups or none. The rest of the graph may have clearer ones. {way_out}."


class SampleWarning:
    """Gives the advice once, for a graph that grows. It looks after a full pass, if the edges have grown by half."""

    def __init__(self) -> None:
        self._passes, self._next_look = 0, 0.0

    def news(self, state: GraphState) -> str | None:
        """The state must be settled."""
        if not state.refinement or state.refinement.passes == self._passes or state.edges < self._next_look:
            return None
        coverage = coverage_of(state)
        warning = advice(state, coverage) if coverage else None
        self._passes, self._next_look = state.refinement.passes, math.inf if warning else 1.5 * state.edges
        return warning


def _surveyed(store: ListStore) -> Array:
    nodes = np.random.default_rng(0).choice(store.size, min(store.size, _SURVEYED_NODES), replace=False)
    return np.sort(nodes).astype(np.int32)


def _estimated(store: ListStore, nodes: Array) -> Coverage:
    """An edge is in the sample just if it is in the list of its end with the higher cutoff, so it is counted there.

    It stands for the inverse of its chance to be there. A hub's edges are thus counted at its many neighbours, and it
    does not matter whether the survey meets the hub.
    """
    numbers = np.arange(store.size, dtype=np.int32)
    own = read_lists(store, nodes, numbers, 0.0)
    others, places = np.unique(own.neighbours, return_inverse=True)
    cutoffs = own.log_cutoffs.repeat(np.diff(own.starts))
    theirs = read_lists(store, others, numbers, 0.0).log_cutoffs[places]
    held = (cutoffs > theirs) + (cutoffs == theirs) / 2
    if not held.any():
        return Coverage(1.0, 1.0)
    log_weights = own.log_weights if store.is_weighted else np.zeros(len(held))
    whole = held * np.exp(-log_chance(log_weights, cutoffs).clip(min=-100))
    weights = np.exp(log_weights - log_weights[held > 0].max()).clip(max=1)
    return Coverage(float(held.sum() / whole.sum()), float(held @ weights / (whole @ weights)))
