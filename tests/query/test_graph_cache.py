"""When a server loads a job's sampled edges, and what it answers meanwhile."""

import threading
from types import SimpleNamespace

import pytest
from commands import eventually

from scoda_stream.errors import ScodaError
from scoda_stream.query.sources import checkpoint_graph
from scoda_stream.query.sources.checkpoint_graph import GraphCache, check_loadable
from scoda_stream.query.sources.source import DatedGraph, GraphRefusedError, GraphUnavailableError
from scoda_stream.settings import Settings
from scoda_stream.store.job_topics import Job


def manifest(snapshot, job_id="first", nodes=10):
    summary = SimpleNamespace(settings=Settings(refine="auto").stored(), nodes=nodes)
    return SimpleNamespace(job_id=job_id, snapshot=snapshot, summary=summary)


class Loads:
    """Each load gives the next snapshot, once `may_end` is set."""

    def __init__(self):
        self.count, self.may_end, self.error = 0, threading.Event(), None
        self.may_end.set()

    def __call__(self):
        self.count += 1
        assert self.may_end.wait(60)
        if self.error:
            raise self.error
        return DatedGraph(None, "first", self.count, 0)


@pytest.fixture
def tune(monkeypatch):
    def tune(rest, wait):
        monkeypatch.setattr(checkpoint_graph, "_REST_FACTOR", rest)
        monkeypatch.setattr(checkpoint_graph, "_MIN_REST_SECONDS", 0)
        monkeypatch.setattr(checkpoint_graph, "_FIRST_WAIT_SECONDS", wait)
        monkeypatch.setattr(checkpoint_graph, "_NEWER_WAIT_SECONDS", wait)

    return tune


def test_it_loads_only_when_asked_for_a_snapshot_that_it_lacks(tune):
    tune(rest=0, wait=60)
    cache = GraphCache(loads := Loads())
    assert loads.count == 0

    assert [cache.get(manifest(number)).snapshot for number in (1, 1, 2, 1, 2)] == [1, 1, 2, 2, 2]


def test_after_a_load_it_rests_but_never_answers_for_a_job_that_was_reset(tune):
    tune(rest=1e9, wait=60)
    cache = GraphCache(loads := Loads())

    assert [cache.get(manifest(number)).snapshot for number in (1, 2, 3)] == [1, 1, 1]
    with pytest.raises(GraphUnavailableError):
        cache.get(manifest(1, job_id="second"))
    assert loads.count == 1


def test_during_a_slow_load_it_gives_the_older_graph_if_it_has_one(tune):
    tune(rest=0, wait=0.01)
    cache = GraphCache(loads := Loads())
    loads.may_end.clear()
    with pytest.raises(GraphUnavailableError, match="still loading"):
        cache.get(manifest(1))
    tune(rest=0, wait=60)
    loads.may_end.set()
    assert cache.get(manifest(1)).snapshot == 1

    tune(rest=0, wait=0.01)
    loads.may_end.clear()
    assert [cache.get(manifest(2)).snapshot for _ in range(3)] == [1, 1, 1]
    loads.may_end.set()
    eventually(lambda: cache.get(manifest(2)).snapshot == 2)
    assert loads.count == 2


@pytest.mark.parametrize(("raised", "told"), [(ScodaError, GraphUnavailableError), (GraphRefusedError,) * 2])
def test_a_failed_load_is_told_and_tried_again(tune, raised, told):
    tune(rest=0, wait=60)
    cache = GraphCache(loads := Loads())
    loads.error = raised("The cause.")
    with pytest.raises(told, match="The cause"):
        cache.get(manifest(1))

    loads.error = None
    assert cache.get(manifest(1)).snapshot == 2


def test_a_graph_that_cannot_fit_is_refused_by_its_manifest():
    with pytest.raises(GraphRefusedError, match="1,000,000,000,000 nodes, does not fit"):
        check_loadable(Job("large"), manifest(1, nodes=10**12), needs_edges=False)
