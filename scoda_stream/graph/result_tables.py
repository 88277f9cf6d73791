"""A settled graph's nodes and its communities, as columns that any table library takes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from scoda_stream.edges.ids import Ids
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.graph.profiles import measure_profiles
from scoda_stream.graph.state import GraphState


def node_columns(state: GraphState, convert: Callable[[Ids], list[Any]]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {"node": [], "community": [], "size": []}
    for nodes, communities in state.assignments.memberships():
        columns["node"] += convert(nodes)
        columns["community"] += convert(communities)
        columns["size"] += state.assignments.sizes[state.table.find(communities)].tolist()
    return columns


def community_columns(state: GraphState, convert: Callable[[Ids], list[Any]]) -> dict[str, list[Any]]:
    sizes = state.assignments.sizes
    labels = np.argsort(-sizes, kind="stable")[: state.assignments.communities].astype(np.int32)
    columns = {"community": convert(state.table.ids(labels)), "size": sizes[labels].tolist()}
    if not isinstance(state.engine, Sketch):
        return columns
    state.engine.degrees().catch_up()
    columns |= {"cohesion": [], "evidence": []}
    for block in measure_profiles(state, labels):
        columns["cohesion"] += block.cohesion.tolist()
        columns["evidence"] += block.evidence.tolist()
    has_parents = state.settings.refine == "auto"
    parents = convert(state.table.ids(state.parents_of(labels))) if has_parents else [None] * len(labels)
    return columns | {"parent": parents, "born": state.births.of(labels).tolist()}
