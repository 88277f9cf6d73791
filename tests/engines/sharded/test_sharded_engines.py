"""The engines on shards, held against the same engines in one process."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from commands import groups
from live_job import LiveJob, batch

from scoda_stream import planted_partition, score
from scoda_stream.job.state import JobState
from scoda_stream.settings import Settings

NODES = 700
WEIGHTED = {"weighted": True, "half_life": 400.0}


def stream(seed, steps=(1500, 3, 1, 40, 900, 2, 2, 300, 1)):
    """Batches of edges in groups, with hubs, self-loops, repeats, deletes and weights of 0."""
    random, seen, now = np.random.default_rng(seed), np.zeros((1, 2), np.int64), 0
    for count in steps:
        edges = (random.random((count, 2)) ** 2 * NODES).astype(np.int64)
        inside = random.random(count) < 0.7
        edges[inside, 1] = edges[inside, 0] // 20 * 20 + edges[inside, 1] % 20
        again, deletes = random.random(count) < 0.3, random.random(count) < 0.4
        edges[again] = seen[random.integers(len(seen), size=again.sum())]
        seen, now = np.concatenate([seen, edges]), now + count
        weights, times = random.integers(0, 9, count).astype(float), np.arange(now - count, now, dtype=float)
        yield edges, {"deletes": deletes & again, "weights": weights, "times": times}


def stored(job):
    state = job.state
    columns = state.dump(np.arange(state.table.size, dtype=np.int32))
    scalars = {name: value for name, value in state.scalars().items() if name != "last_pass"}
    return {name: (column.dtype, column.tobytes()) for name, column in columns.items()}, scalars


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"sample": 4, "threshold": 4},
        {"threshold": "mean", "forget_after": 600.0, "threads": 2},
        {"refine": "coarse", "overlap": True, "profiles": True, "max_size": 30, "forget_after": 900.0},
        {**WEIGHTED, "refine": "auto", "overlap": True, "profiles": True},
        {**WEIGHTED, "refine": "fine", "overlap": True, "profiles": True},
    ],
    ids=lambda settings: " ".join(settings),
)
def test_every_snapshot_stores_and_reports_what_one_process_would(three, settings, monkeypatch):
    monkeypatch.setattr("scoda_stream.engines.refine.schedule.SMALL_SAMPLE", 0)  # So that snapshots repair.
    for seed in range(2):
        alone, sharded = LiveJob(**settings), LiveJob(three, **settings)
        for number, (edges, columns) in enumerate(stream(seed)):
            moved = [job.snapshot(edges, final=number % 4 == 0, **columns) for job in (alone, sharded)]

            assert moved[0] == moved[1]
            assert stored(sharded) == stored(alone)
            assert sharded.profiles == alone.profiles
        assert len(set(alone.labels().values())) > 10


def test_edges_that_no_list_would_take_are_not_sent(three, monkeypatch):
    monkeypatch.setattr("scoda_stream.engines.sharded.lists.LEAST_EDGES_BETWEEN_CUTOFFS", 0)
    settings, random, sent = {"sample": 4, "forget_after": 30.0}, np.random.default_rng(0), []
    alone, sharded = LiveJob(**settings), LiveJob(three, **settings)
    for step in range(60):
        # Nodes come and are forgotten. Deletes, from step 20 on, make room in full lists.
        edges, before = step + random.integers(0, 200, (3000, 2)), sum(usage.sent_bytes for usage in three.usage)
        for job in (alone, sharded):
            job.snapshot(edges, deletes=np.full(3000, step >= 20 and step % 7 == 0), times=np.full(3000, float(step)))
        sent.append(sum(usage.sent_bytes for usage in three.usage) - before)

        assert stored(sharded) == stored(alone)
    assert sent[19] < sent[0] / 2


def test_labels_follow_single_edges(three):
    """With few changes, only the labels that they bear on are read again."""
    alone, sharded, random = LiveJob(threshold=3), LiveJob(three, threshold=3), np.random.default_rng(0)
    known = random.integers(0, 2000, (3000, 2))
    steps = [(known, False), *((random.integers(0, 2000, (9, 2)), False) for _ in range(15)), (known[:9], True)]
    for edges, delete in steps:
        moved = [job.snapshot(edges, deletes=np.full(len(edges), delete)) for job in (alone, sharded)]

        assert moved[0] == moved[1] > 0
        assert sharded.labels() == alone.labels()


@pytest.mark.parametrize("settings", [{}, {"half_life": 400.0}, WEIGHTED], ids=["plain", "half-life", "weighted"])
def test_a_state_moves_between_any_numbers_of_shards(two, three, settings):
    """At first without its masses, as checkpoint format 1 has it."""
    *earlier, (edges, columns) = stream(3, (2000, 5))
    first, found = LiveJob(**settings), []
    first.snapshot(earlier[0][0], **earlier[0][1])
    for path in ((None,), (three, two), (two, None)):
        state = first.state
        for shards in path:
            restored = JobState(Settings(**settings, shards=shards and len(shards)), shards)
            restored.reserve(state.scalars())
            for indexes in np.array_split(np.arange(state.table.size, dtype=np.int32), 3):
                chunk = state.dump(indexes)
                restored.load(
                    indexes, {name: chunk[name] for name in chunk if name != "masses" or state is not first.state}
                )
            restored.resume(state.scalars())
            state = restored
        job = LiveJob()
        job.state = state
        job.snapshot(edges, **columns)
        found.append(stored(job))

    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize("settings", [{}, WEIGHTED], ids=["plain", "weighted"])
def test_the_graph_of_a_pass_is_that_of_one_process(three, in_rounds, settings):
    found = []
    for job in (LiveJob(refine="fine", **settings), LiveJob(three, refine="fine", **settings)):
        for edges, columns in stream(1, (6000, 500)):
            job.state.apply(batch(edges, **columns))
        job.state.drain()
        job.refinement.take_changed()
        sample = job.refinement._sample().frozen()
        order = sample.ranks.argsort().astype(np.int32)
        labels, listers, pairs = sample.scoda_labels(2), sample.listers(), {}
        for (starts, targets, weights), nodes in sample.graph(order, order.argsort().astype(np.int32)).portions():
            sources = (np.arange(len(order)) if nodes is None else nodes).repeat(np.diff(starts))
            weights = weights if len(weights) else np.ones(len(targets))
            pairs |= zip(zip(sources.tolist(), targets.tolist(), strict=True), weights.tolist(), strict=True)
        found.append(([labels.tolist(), *(column.tolist() for column in listers)], pairs))

    assert found[0][0] == found[1][0]
    assert len(found[0][0][2]) > 100  # Edges that only one end has.
    assert found[1][1] == pytest.approx(found[0][1], rel=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {"refine": "auto", "weighted": True},
        {"refine": "coarse"},
        {"refine": "fine"},
        {"refine": "coarse", "max_size": 25},
    ],
)
def test_passes_in_rounds_are_as_good_and_do_not_depend_on_the_shards(two, three, in_rounds, settings):
    edges, found = np.random.default_rng(0).permutation(planted_partition(60, 50, 12, 0.3)[0]), []
    for shards in (None, two, three):
        job = LiveJob(shards, **settings)
        job.snapshot(edges[:-2000], final=True)
        job.snapshot(edges[-2000:])
        job.settle_down()  # In the background.
        found.append(job.labels())
    alone, on_two, on_three = found
    graph = nx.Graph(edges.tolist())

    assert on_two == on_three
    assert settings.get("weighted") or on_three == alone
    assert score(on_three, graph=edges)["modularity"] > score(alone, graph=edges)["modularity"] - 0.015
    assert all(nx.is_connected(graph.subgraph(members)) for members in groups(on_three))
    assert max(Counter(on_three.values()).values()) <= settings.get("max_size", 3000)
