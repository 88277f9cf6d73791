"""A `SampledGraph` from plain Python values, and back."""

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.graph.analysis.sampled import SampledGraph
from scoda_stream.graph.state import GraphState
from scoda_stream.settings import Settings

TODAY = 1.7e9


def add(state, edges, **columns):
    ends = edges.ravel() if isinstance(edges, np.ndarray) else [end for edge in edges for end in edge]
    state.take(EdgeBatch(Ids.of(ends), {name: np.asarray(column) for name, column in columns.items()}))
    state.drain()
    state.settle(final=True)
    return state


def state_of(edges, weights=None, times=None, refine="auto", shards=None, **settings):
    count = len(shards) if shards else None
    state = GraphState(Settings(refine=refine, weighted=weights is not None, shards=count, **settings), shards)
    columns = {"weights": weights, "times": times}
    return add(state, edges, **{name: np.array(each, float) for name, each in columns.items() if each is not None})


def remove(state, edges):
    return add(state, edges, deletes=np.ones(len(edges), bool))


def graph_of(*arguments, **settings):
    return SampledGraph.of(state_of(*arguments, **settings))


def labels_of(graph):
    return dict(zip(graph.names(np.arange(len(graph))), graph.names(graph.labels), strict=True))


def edges_of(graph, measure="weights"):
    """Each edge in both directions, with what the `Sample`'s method of this name gives."""
    ends = graph.sample.ends(np.arange(len(graph)))
    pairs = zip(graph.names(ends.sources), graph.names(ends.targets), strict=True)
    edges = dict(zip(pairs, getattr(graph.sample, measure)(ends).tolist(), strict=True))
    assert len(edges) == len(ends.places)
    return edges


def busy(seed=0, nodes=200, events=6000):
    """Events with amounts and times, among nodes of which many have more neighbours than a list holds."""
    random = np.random.default_rng(seed)
    edges = (nodes * random.random((events, 2)) ** 2).astype(int)
    edges[::2, 1] = edges[::2, 1] // 4 * 4 + edges[::2, 0] % 4
    return edges, random.lognormal(3, 1, events), TODAY + np.sort(random.uniform(0, 200, events))
