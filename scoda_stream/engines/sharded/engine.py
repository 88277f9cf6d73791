"""The engines, on sharded lists."""

import numpy as np

from scoda_stream.engines.refine.engine import Refined
from scoda_stream.engines.refine.sample import LocalSample, Sample
from scoda_stream.engines.sharded.lists import ShardedLists
from scoda_stream.engines.sharded.remote import Shards
from scoda_stream.engines.sharded.sample import ShardedSample
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.engines.sketch.store import Rows
from scoda_stream.settings import Settings

GATHERED_NODES = 1 << 15  # Up to here, a full pass is quicker on a copy of all lists than in rounds.


def sharded_engine(settings: Settings, shards: Shards) -> Sketch:
    return (_ShardedRefined if settings.refine else Sketch)(settings, ShardedLists(settings, shards))


class _ShardedRefined(Refined):
    lists: ShardedLists

    def _sample(self) -> Sample:
        if self.lists.size > GATHERED_NODES:
            return ShardedSample.of(self.lists)
        priorities, neighbours, masses, width, places = self.lists.fetch(np.arange(self.lists.size, dtype=np.int32))
        assert isinstance(places, np.ndarray)
        rows = places[: self.lists.size]
        if masses is not None:
            priorities, masses = priorities[rows], masses[rows]
        return LocalSample(Rows(priorities, neighbours[rows], masses, width), self.lists.fetch_ranks())
