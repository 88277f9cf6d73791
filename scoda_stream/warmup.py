"""Compiling or loading kernels before they are needed.

`python -m scoda_stream.warmup` fills the cache for the usual settings, as an image's build does.
"""

import gc
import itertools

import numpy as np

from scoda_stream.edges.decoder import Decoder
from scoda_stream.edges.encoder import as_frames, as_json
from scoda_stream.edges.fields import Fields
from scoda_stream.job_state import JobState
from scoda_stream.native.memory import marked
from scoda_stream.settings import Settings


def warm_up(settings: Settings) -> None:
    """Take a tiny graph through decoding, snapshots and a restore."""
    state, restored, decoder = JobState(settings), JobState(settings), Decoder(Fields())
    path = decoder.decode([b'{"src": %d, "dst": "%d"}' % (node, node + 1) for node in range(600)]).edges
    path.columns["times"] = np.zeros(len(path))
    for edges in (path[1:], path[:1]):
        state.apply(decoder.decode(as_frames(edges)).edges)
        state.engine.drain()
        state.settle()
        for nodes, _ in state.unpublished():
            nodes.encoded()
        for indexes in marked(state.unsaved):
            restored.load(indexes, state.dump(indexes))
        state.committed()
    restored.resume(state.scalars())
    as_json(path[:1])
    del state, restored
    gc.collect()
    gc.freeze()  # Each collection would otherwise walk all of numba's objects again.


if __name__ == "__main__":
    warm_up(Settings("classic"))
    for refine, half_life in itertools.product((None, "coarse"), (None, 1.0)):
        warm_up(Settings(refine=refine, half_life=half_life, forget_after=half_life, repeats="count"))
