"""Compiling or loading a job's kernels before it takes over, so that its first edges do not wait for them."""

import gc
from dataclasses import replace

import numpy as np

from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.folding import folded
from scoda_stream.edges.ids import Ids
from scoda_stream.engines.sharded.remote import Shards
from scoda_stream.job.state import JobState
from scoda_stream.limits import MAX_SAMPLE
from scoda_stream.native.memory import marked
from scoda_stream.records.decoder import Decoder
from scoda_stream.records.encoder import as_frames, as_json
from scoda_stream.settings import Settings


def warm_up(settings: Settings, shards: Shards | None = None) -> None:
    """Take a tiny graph through decoding, snapshots and a restore."""
    settings = replace(settings, max_nodes=None, profile_min_size=1 if settings.profiles else Settings.profile_min_size)
    state, restored, decoder = JobState(settings, shards), JobState(settings, shards), Decoder(Fields())
    # The first node has more edges than it can keep.
    pairs = [(node if node > 2 * MAX_SAMPLE else 0, node + 1) for node in range(600)]
    path = decoder.decode([b'{"src": %d, "dst": "%d"}' % pair for pair in pairs]).edges
    Review(Fields()).observe(path)
    if settings.ignore_case:
        folded(Ids.of(["É"]))
    path.columns["times"] = np.zeros(len(path))
    for edges in (path[1:], path[:1]):
        state.apply(decoder.decode(as_frames(edges)).edges)
        state.drain()
        state.settle()
        if state.reporter:
            list(state.reporter.take(1, True, state.unsaved).profiles())
        for part in state.unpublished():
            part.nodes.encoded()
        for flags, dump, _ in state.changed_parts():
            for indexes in marked(flags):
                restored.load(indexes, dump(indexes))
        state.committed()
    restored.resume(state.scalars())
    if state.refinement:
        state.refinement.refiner.warm_up(state.assignments.labels)
    as_json(path[:1])
    del state, restored
    gc.collect()
    gc.freeze()  # Each collection would otherwise walk all of numba's objects again.
