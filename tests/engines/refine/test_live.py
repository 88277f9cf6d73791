"""Repair between full passes, and passes in the background."""

import networkx as nx
import numpy as np
import pytest
from commands import groups
from hypothesis import given
from hypothesis import strategies as st
from live_job import LiveJob, batch

from scoda_stream import Detector, planted_partition, score
from scoda_stream.engines.refine import engine
from scoda_stream.engines.refine.partition import Partition
from scoda_stream.graph.state import GraphState
from scoda_stream.job.state import JobState
from scoda_stream.settings import Settings

EDGES = np.random.default_rng(0).permutation(planted_partition(400, 25, degree=8, mixing=0.2)[0])


def detected(edges, refine):
    detector = Detector(refine=refine)
    detector.add(edges)
    return detector


@pytest.mark.parametrize("weighted", [False, True])
@given(
    st.lists(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11), st.integers(0, 4)), max_size=15), max_size=5)
)
def test_repair_keeps_its_sums_and_leaves_no_node_with_a_clear_gain(weighted, parts):
    state, graph = GraphState(Settings(weighted=weighted)), nx.Graph()
    state.apply(batch([(u, u) for u in range(12)]))  # Each id is its own index.
    state.settle()
    lists, everyone = state.engine.lists, np.arange(12, dtype=np.int32)
    partition = Partition(lists, everyone, Settings(refine="coarse"))
    graph.add_nodes_from(range(12))
    for part in parts:
        for u, v, weight in (event for event in part if event[0] != event[1]):
            state.apply(batch([(u, v)], weights=[float(weight or 1)], deletes=[not weight]))
            if weight:
                graph.add_edge(
                    u, v, weight=graph.get_edge_data(u, v, {"weight": 0})["weight"] + weight if weighted else 1
                )
            elif graph.has_edge(u, v):
                graph.remove_edge(u, v)
        partition.reweigh(everyone)
        for _ in range(12):
            partition.repair(everyone)

    labels, total = dict(enumerate(partition.labels.tolist())), 2 * graph.size("weight")
    for u in (u for u in graph if graph.degree(u)):

        def gain(label, margin, u=u):
            share = sum(graph[u][v]["weight"] for v in graph[u] if labels[v] == label) / graph.degree(u, "weight")
            return (
                share * margin - sum(graph.degree(v, "weight") for v in graph if labels[v] == label and v != u) / total
            )

        assert gain(labels[u], 1.1) + 1e-4 >= max(gain(labels[v], 1) for v in graph[u])


def test_a_small_change_is_repaired_and_only_a_large_one_takes_a_pass():
    detector = detected(EDGES[:30_000], "coarse")
    anchor = int(EDGES[0, 0])
    home, refinement = detector.community(anchor), detector._state.refinement

    detector.add([("new", anchor)])
    assert (detector.community("new"), refinement.passes) == (home, 1)
    detector.remove([("new", anchor)])
    assert ("new" in detector.labels(), refinement.passes) == (False, 1)
    detector.add(EDGES[30_000:])
    assert len(detector)
    assert refinement.passes == 2


def test_a_fine_detector_keeps_its_exact_answer_after_a_small_change():
    detector = detected(EDGES[:-10], "fine")
    len(detector)
    detector.add(EDGES[-10:])

    assert groups(detector.labels()) == groups(detected(EDGES, "fine").labels())


@pytest.mark.parametrize("ending", ["quiet", "final"])
@pytest.mark.parametrize("refine", ["fine", "coarse"])
def test_a_job_ends_with_the_result_of_a_full_pass(refine, ending):
    job = LiveJob(refine=refine)
    for number, part in enumerate(np.array_split(EDGES, 8)):
        job.snapshot(part)
        if number in (2, 5):
            job.run_pass(quiet=False)  # The next part arrives before it is adopted.
    assert not job.refinement.is_final
    if ending == "quiet":
        job.run_pass(quiet=True)
    job.snapshot(final=ending == "final")

    labels, afresh, graph = job.labels(), detected(EDGES, refine).labels(), nx.Graph(EDGES.tolist())
    assert job.refinement.is_final
    assert all(nx.is_connected(graph.subgraph(members)) for members in groups(labels))
    assert refine == "coarse" or groups(labels) == groups(afresh)
    assert score(labels, graph=EDGES)["modularity"] >= 0.99 * score(afresh, graph=EDGES)["modularity"]
    assert job.refinement.last_pass.modularity == pytest.approx(score(labels, graph=EDGES)["modularity"], abs=1e-3)


def test_a_pass_is_published_in_portions(monkeypatch):
    monkeypatch.setattr(engine, "PORTION", 500)
    job, published = LiveJob(refine="coarse"), []
    job.snapshot(EDGES)
    job.run_pass(quiet=True)
    while job.refinement.has_moves_to_publish:
        published.append(job.snapshot())
        assert job.state.scalars()["final"] != job.refinement.has_moves_to_publish

    assert len(published) > 3
    assert max(published) <= 500
    assert groups(job.labels()) == groups(detected(EDGES, "coarse").labels())


def test_a_pass_over_an_unchanged_graph_moves_almost_nothing():
    job = LiveJob(refine="coarse")
    job.snapshot(EDGES, final=True)
    job.snapshot([(0, 1), (0, 2)])
    job.run_pass(quiet=True)

    assert job.snapshot() < 100


def test_nodes_that_go_and_come_during_a_pass_get_no_wrong_name():
    job, gone = LiveJob(refine="coarse"), (EDGES < 5000).any(axis=1)
    job.snapshot(EDGES)
    job.run_pass(quiet=True)
    adopt, job.refinement.refiner.running.moves.done = job.refinement.refiner.running.moves.done, lambda: False
    job.snapshot(EDGES[gone], deletes=np.ones(gone.sum(), bool))
    job.snapshot([(u, u + 1) for u in range(100_000, 108_000, 2)])
    job.refinement.refiner.running.moves.done = adopt
    job.snapshot()
    labels = job.labels()

    assert set(labels) == {*EDGES[~gone].ravel().tolist(), *range(100_000, 108_000)}
    assert all((node < 100_000) == (name < 100_000) for node, name in labels.items())
    assert len(job.state.table) == len({*labels, *labels.values()})


def test_a_restored_job_knows_whether_a_pass_is_still_due():
    job, indexes = LiveJob(refine="fine"), np.arange(10_000, dtype=np.int32)
    for final in (False, True):
        job.snapshot(EDGES, final)
        restored = JobState(job.state.settings)
        restored.load(indexes[: job.state.table.size], job.state.dump(indexes[: job.state.table.size]))
        restored.resume(job.state.scalars())

        assert restored.refinement.is_final == final


def test_fine_stays_fine_while_the_input_is_never_quiet(data):
    edges = np.random.default_rng(0).permutation(np.loadtxt(data / "dblp/com-dblp.ungraph.txt.gz", np.int64))
    job = LiveJob(refine="fine")
    job.snapshot(edges[:700_000], final=True)
    for parts in np.array_split(edges[700_000:], 2):
        for part in np.array_split(parts, 30):
            job.snapshot(part)
        job.run_pass(quiet=False)
    while job.refinement.has_moves_to_publish:
        job.snapshot()

    assert job.state.assignments.largest <= 3 * len(detected(edges, "fine").communities()[0])
