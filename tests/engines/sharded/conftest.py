import pytest

from scoda_stream.engines.refine import louvain
from scoda_stream.engines.sharded import engine, graph, sample
from scoda_stream.engines.sharded.remote import Shards
from scoda_stream.settings import Settings
from scoda_stream.workers.pool import open_shards


@pytest.fixture(scope="session")
def three():
    """Shards on real Dask workers."""
    with open_shards(Settings(shards=3, shard_timeout=200)) as shards:
        yield shards


@pytest.fixture(scope="session")
def two(three):
    """Two of the same workers."""
    shards = Shards(three.links[:2])
    yield shards
    shards.close()


@pytest.fixture
def in_rounds(monkeypatch):
    """Has a small graph take the way of a large one."""
    monkeypatch.setattr(engine, "GATHERED_NODES", 0)
    monkeypatch.setattr(sample, "LEAST_LOCAL_ENDS", 0)
    monkeypatch.setattr(louvain, "MOST_ENDS_IN_TURN", 0)
    monkeypatch.setattr(graph, "PORTION_NODES", 200)
