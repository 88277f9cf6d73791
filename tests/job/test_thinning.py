import numpy as np
import pytest

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.graph.state import GraphState
from scoda_stream.job.relay.thinning import Thinner
from scoda_stream.settings import Settings


def labels(batches, settings):
    state = GraphState(settings)
    for batch in batches:
        state.apply(batch)
    state.drain()
    state.settle()
    return {u: c for block in state.assignments.rows() for u, c in zip(*(ids.strings() for ids in block), strict=True)}


@pytest.mark.parametrize("limit", [None, 150])
@pytest.mark.parametrize("settings", [{}, {"weighted": True}, {"weighted": True, "half_life": 3000}])
def test_what_three_relays_drop_changes_no_label(settings, limit):
    random, count = np.random.default_rng(0), 30_000
    times = np.arange(count, dtype=float)
    times[count // 2] = 1e12  # Must not push good edges out of a relay's lists.
    columns = {"weights": random.integers(0, 4, count) / 2, "times": times, "positions": np.arange(count, dtype="u8")}
    ends = np.arange(count).repeat(2) // 100 + random.integers(0, 40, 2 * count)
    batches = [EdgeBatch(Ids.of(ends), columns)[start : start + 100] for start in range(0, count, 100)]
    relays = [Thinner(Settings(sample=4, max_nodes=limit, **settings)) for _ in range(3)]

    thinned = [relays[number % 3].thinned(batch) for number, batch in enumerate(batches)]

    assert labels(thinned, Settings(sample=4, **settings)) == labels(batches, Settings(sample=4, **settings))
    assert sum(map(len, thinned)) < 0.7 * count
    assert all(len(relay._sketch.table) <= (limit or count) for relay in relays)
