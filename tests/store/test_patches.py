"""A checkpoint of patches restores the very state that was saved."""

from contextlib import closing

import numpy as np
import pytest
from commands import eventually, read, send
from live_job import batch

from scoda_stream.edges.ids import Ids
from scoda_stream.engines.sharded.remote import Shards
from scoda_stream.graph.chunks import Chunk
from scoda_stream.graph.planes import compressed, expanded
from scoda_stream.job.state import JobState
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.query.follower import Follower, load
from scoda_stream.settings import Settings
from scoda_stream.store import checkpoint, stored_assignments
from scoda_stream.store.job_graph import load_graph
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Input, Summary
from scoda_stream.store.snapshot_writer import Contents, SnapshotWriter
from scoda_stream.workers.pool import open_shards

NODES = 4000
slow = pytest.mark.slow


class StoredJob:
    """A job's state, with its snapshots made to order."""

    def __init__(self, bootstrap, topic, **settings):
        self.cluster, self.job = Cluster({"bootstrap.servers": bootstrap, "linger.ms": 0}), Job(topic)
        topics.ensure(self.cluster, topic, 1)
        with self.cluster.consumer(self.job.group) as consumer:
            self._group = consumer.consumer_group_metadata()
        self._settings, self._draw, self._time = settings, np.random.default_rng(0), 0.0
        self._known = np.empty((0, 2), np.int64)
        self.writer, self.state = SnapshotWriter(self.cluster, self.job, 1, 60), JobState(Settings(**settings))
        self.writer.take_over()

    def apply(self, count, deleted_share=0.03):
        """New pairs in groups that drift to new ids; hubs, self-loops, repeats and deletes."""
        draw, self._time = self._draw, self._time + 1
        edges = draw.integers(NODES, size=(count, 2)) + 20 * int(self._time)
        edges[:, 1] = edges[:, 0] // 25 * 25 + edges[:, 1] % 25
        edges[::10, 1] %= 7
        self._known = np.concatenate([self._known, edges])
        edges[::3] = draw.choice(self._known, len(edges[::3]))
        deletes = draw.random(count) < deleted_share
        edges[deletes] = draw.choice(self._known, deletes.sum())
        times = {"times": np.full(count, self._time)} if self.state.clock else {}
        self.state.apply(batch(edges, deletes=deletes, weights=draw.integers(4, size=count) ** 3.0, **times))
        self.state.drain()

    def snapshot(self):
        state, number = self.state, self.writer.next_number
        state.settle()
        if state.reporter:
            state.reporter.take(number, False, state.unsaved)
        position, nodes = Input(self.job.name, "", {0: number}), state.assignments.nodes
        summary = Summary(state.settings.stored(), state.scalars(), position, nodes, 0, 0, 1)
        self.writer.commit(state, Contents(summary, [], self._group))
        state.committed()

    def restart(self, shards=None):
        before, self.writer = rows_of(self.state), SnapshotWriter(self.cluster, self.job, 1, 60)
        self.state = JobState(Settings(**self._settings, shards=shards and len(shards)), shards)
        last = self.writer.take_over()
        list(self.writer.restore(self.state))
        self.state.resume(last.summary.scalars)
        assert rows_of(self.state) == before

    def chunks(self):
        self.writer.await_visible()
        records = read(self.cluster.address, self.job.state)
        return [Chunk.decode(each.value(), "") for each in records if each.key() != b"manifest" and each.value()]


def rows_of(state, names=None):
    assignments = state.assignments
    columns = state.dump(np.flatnonzero((assignments.labels >= 0) | (assignments.sizes > 0)).astype(np.int32))
    return {name: columns[name].tobytes() for name in names or columns}


def live_through_restarts(job, shards=(None,) * 4):
    job.apply(8 * NODES)
    job.snapshot()
    for each in shards:
        for _ in range(8):
            job.apply(300)
            job.snapshot()
        job.restart(each)


@pytest.mark.parametrize(
    "settings",
    [
        {"forget_after": 24.0},
        pytest.param({"repeats": "count", "half_life": 5.0}, marks=slow),
        pytest.param({"half_life": 5.0, "sample": 5}, marks=slow),
        pytest.param({"refine": "auto", "profiles": True, "forget_after": 24.0}, marks=slow),
        pytest.param({"repeats": "count", "refine": "fine", "overlap": True, "profiles": True}, marks=slow),
    ],
    ids=lambda settings: "-".join(settings),
)
def test_a_restore_gives_the_state_that_was_saved(bootstrap, topic, settings):
    live_through_restarts(job := StoredJob(bootstrap, topic, **settings))

    assert any("gained" in chunk.planes for chunk in job.chunks())
    assert job.writer.last.checkpoint.tables["nodes"].first > 0
    loaded = rows_of(load_graph(job.cluster, job.job)[0])
    assert loaded == rows_of(job.state, loaded)


@slow
@pytest.mark.parametrize("settings", [{}, {"repeats": "count", "forget_after": 24.0}], ids=["plain", "weighted"])
def test_patches_move_between_any_numbers_of_shards(bootstrap, topic, settings):
    with open_shards(Settings(shards=3, shard_timeout=200)) as three, closing(Shards(three.links[:2])) as two:
        live_through_restarts(StoredJob(bootstrap, topic, **settings), (two, three, None))


def memberships_of(assignments):
    return sorted(pair for part in assignments.memberships() for pair in zip(*map(Ids.strings, part), strict=True))


@pytest.mark.parametrize(
    "settings",
    [{"forget_after": 24.0}, pytest.param({"refine": "fine", "overlap": True, "forget_after": 24.0}, marks=slow)],
    ids=["plain", "overlap"],
)
def test_a_reader_starts_from_the_checkpoint_and_goes_on_from_the_topic(bootstrap, topic, settings, monkeypatch):
    monkeypatch.setattr(stored_assignments, "LEAST_NODES", 0)
    job = StoredJob(bootstrap, topic, **settings)
    send(bootstrap, job.job.communities, [b"would stop a reader of the whole topic"], key=b"x")
    live_through_restarts(job, [None] * 3)
    job.writer.await_visible()

    with closing(Follower(job.cluster, job.job, reports=False)) as follower:
        follower.start_and_wait()
        view = follower.view
        for _ in range(4):
            eventually(lambda: view.manifest.snapshot == job.writer.last.snapshot)
            assert memberships_of(view.assignments) == memberships_of(job.state.assignments)
            job.apply(300)
            job.snapshot()


def test_a_reader_turns_to_the_topic_if_the_checkpoint_has_lost_chunks(bootstrap, topic, monkeypatch):
    monkeypatch.setattr(stored_assignments, "LEAST_NODES", 0)
    monkeypatch.setattr(checkpoint.Entry, "value", lambda _: b"damaged")
    job = StoredJob(bootstrap, topic)
    job.apply(NODES)
    job.snapshot()
    job.writer.await_visible()

    assert memberships_of(load(job.cluster, job.job).assignments) == memberships_of(job.state.assignments)


def test_a_snapshot_of_new_edges_writes_a_fraction_of_their_rows(bootstrap, topic):
    job = StoredJob(bootstrap, topic)
    job.apply(4 * NODES)
    job.snapshot()
    job.apply(500, deleted_share=0)
    job.snapshot()

    [patch] = [chunk.arrays() for chunk in job.chunks() if "gained" in chunk.planes]
    assert patch["gained"].sum() < patch["filled"].sum() / 4
    assert "priorities" not in patch


def test_rows_of_an_older_format_are_never_patched(bootstrap, topic, monkeypatch):
    job = StoredJob(bootstrap, topic)
    with monkeypatch.context() as older:
        older.setattr(checkpoint.Entry, "value", lambda entry: entry.body.encoded())
        job.apply(4 * NODES)
        job.snapshot()
    job.restart()
    while job.writer.last.checkpoint.tables["nodes"].first == 0:
        job.apply(300)
        job.snapshot()
    assert not any(chunk.is_patch for chunk in job.chunks())

    job.apply(300)
    job.snapshot()
    assert any(chunk.is_patch for chunk in job.chunks())
    job.restart()


@pytest.mark.parametrize("kind", ["?", "u1", "i4", "f4", "i8", "u8"])
@pytest.mark.parametrize("values", [[], [0, 0], [1, 0, 70_000, -1, 1 << 40]])
def test_planes_give_back_their_column(kind, values):
    column = np.array(values, np.int64).astype(kind)

    assert (found := expanded(compressed(column))).dtype == column.dtype
    assert found.tobytes() == column.tobytes()
