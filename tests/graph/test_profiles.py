"""Profiles against a slow oracle, and when a job measures them."""

import json
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from commands import rows, scoda
from hypothesis import given
from hypothesis import strategies as st
from live_job import LiveJob

from scoda_stream import Detector, ScodaError, planted_partition
from scoda_stream.job import reporter

TODAY = 1.7e9


def assert_matches(profile, community, graph, labels):
    """`graph` must be the sample."""
    members = {node for node in labels if labels[node] == community}
    inside, between = graph.subgraph(members), Counter()
    for _, v, weight in nx.edge_boundary(graph, members, data="weight", default=1):
        between[labels[v]] += weight
    volume, strengths = nx.volume(graph, members, "weight"), dict(inside.degree(weight="weight"))

    assert profile.size == len(members)
    assert profile.cohesion == pytest.approx(2 * inside.size("weight") / volume if volume else 0, abs=1e-4)
    assert [strengths[node] for node in profile.central] == pytest.approx(
        sorted(strengths.values(), reverse=True)[:10], 1e-4
    )
    assert len(set(profile.central)) == len(profile.central)
    assert [weight for _, weight in profile.neighbours] == pytest.approx(
        sorted(between.values(), reverse=True)[:10], 1e-4
    )
    assert dict(profile.neighbours) == pytest.approx({other: between[other] for other, _ in profile.neighbours}, 1e-4)
    links = {frozenset((u, v)): weight for u, v, weight in profile.links}
    assert links == pytest.approx({pair: inside.edges[*pair].get("weight", 1) for pair in links}, 1e-4)
    assert len(links) == len(profile.links) <= 100
    assert len(links) == inside.size() or inside.size() > 100


@pytest.mark.parametrize("settings", [{}, {"refine": "coarse"}, {"refine": "fine", "half_life": 60}], ids=str)
@given(st.lists(st.tuples(st.integers(0, 16), st.integers(0, 16), st.integers(1, 99), st.integers(0, 200)), min_size=1))
def test_a_detector_s_profiles_equal_the_oracle_s(settings, events):
    detector, graph, now = Detector(**settings), nx.Graph(), max(event[3] for event in events)
    detector.add([(0, 0)] * 4, weight=1, time=TODAY if "half_life" in settings else None)
    graph.add_nodes_from([0, *(node for event in events for node in event[:2])])
    for u, v, weight, time in events:
        detector.add([(u, v)], weight=weight, time=TODAY + time if "half_life" in settings else None)
        if u != v:
            decayed = weight * 0.5 ** ((now - time) / settings.get("half_life", np.inf))
            graph.add_edge(u, v, weight=graph.get_edge_data(u, v, {"weight": 0})["weight"] + decayed)
    labels = detector.labels()

    for community in set(labels.values()):
        assert_matches(detector.profile(community), community, graph, labels)


def test_a_large_community_s_links_are_a_connected_sketch_around_its_centre():
    edges = [*planted_partition(2, 400, degree=10, mixing=0.02)[0].tolist(), *((0, v) for v in range(1, 400))]
    detector = Detector(refine="coarse", resolution=0.3)
    detector.add(edges)
    profile = detector.profile(detector.community(0))
    shown = nx.Graph(link[:2] for link in profile.links)

    assert profile.central[0] == 0  # Its own list is no longer than many others.
    assert 40 <= len(profile.links) == shown.size() <= 100
    assert set(profile.central) <= set(shown) <= set(range(400))
    assert set(map(frozenset, shown.edges)) <= set(map(frozenset, edges))
    assert min(map(len, nx.connected_components(shown))) >= 4


def test_what_has_no_profile():
    sketch, classic = Detector(), Detector(engine="classic")
    for detector in (sketch, classic):
        detector.add([(1, 2)])

    with pytest.raises(KeyError):
        sketch.profile(3)
    with pytest.raises(ScodaError, match="keeps no edges"):
        classic.profile(classic.community(1))


def test_detect_writes_profiles(tmp_path):
    text, file = "src,dst,w\na,b,12.5\nb,c,1\nc,a,1\nd,e,4\nc,d,0.5\n", tmp_path / "profiles.jsonl"
    words = ["detect", "-", "--weight", "w", "--refine", "coarse", "--resolution", 0.5, "--profiles"]
    labels = rows(scoda(*words, file, input=text).stdout)
    [profile] = map(json.loads, file.read_text().splitlines())

    assert {frozenset(link[:2]): link[2] for link in profile.pop("links")} == {
        frozenset("ab"): 12.5,
        frozenset("bc"): 1,
        frozenset("ac"): 1,
    }
    assert profile.pop("central")[2] == "c"
    assert profile.pop("evidence") < 0
    assert profile == {
        "community": labels["a"],
        "size": 3,
        "born": 1,
        "cohesion": 0.9831,
        "neighbours": [[labels["d"], 0.5]],
    }
    scoda(*words, file, "--profile-min-size", 2, input=text)
    assert len(file.read_text().splitlines()) == 2
    assert ".jsonl" in scoda(*words, tmp_path / "profiles.csv", input=text, check=False).stderr
    assert "--profiles" in scoda("detect", "-", "--profile-min-size", 2, input=text, check=False).stderr


@pytest.mark.parametrize("refine", [None, "fine", "coarse"])
def test_a_job_s_sizes_are_always_exact_and_the_rest_is_once_it_is_quiet(refine):
    edges = np.random.default_rng(0).permutation(planted_partition(20, 200, degree=6)[0])
    job, graph = LiveJob(refine=refine, profiles=True, sample=32), nx.Graph(edges[600:].tolist())
    for part in [*np.array_split(edges, 10), edges[:600]]:
        job.snapshot(part, deletes=[len(part) == 600] * len(part))
        sizes = Counter(job.labels().values())
        assert {key: profile.size for key, profile in job.profiles.items()} == {
            c: n for c, n in sizes.items() if n >= 3
        }
    job.settle_down()
    labels, graph = {str(node): str(label) for node, label in job.labels().items()}, nx.relabel_nodes(graph, str)

    for community, profile in job.profiles.items():
        assert_matches(profile, str(community), graph, labels)


def test_a_giant_community_is_not_measured_for_every_change():
    job = LiveJob(refine="coarse", profiles=True)
    job.snapshot([*((0, leaf) for leaf in range(1, 30_000)), *combinations(range(50_000, 50_005), 2)], final=True)
    giant, small, measured = job.labels()[0], job.labels()[50_000], job.number

    for leaf in range(30_000, 30_005):
        job.snapshot([(0, leaf), (50_000, leaf + 30_000)])
        assert job.measured == [small]
        assert (job.profiles[giant].size, job.profiles[giant].measured) == (leaf + 1, measured)
    job.settle_down()
    assert job.profiles[giant].measured == job.number


def test_a_busy_snapshot_measures_only_so_many_members_and_each_community_has_its_turn(monkeypatch):
    monkeypatch.setattr(reporter, "MOST_FOR_CHANGES", 40)
    monkeypatch.setattr(reporter, "ALLOWANCE", 0)
    job, firsts, turns = LiveJob(refine="coarse", profiles=True, sample=32), range(0, 120, 20), []
    job.snapshot(
        [(first + u, first + v) for first in firsts for u, v in combinations(range(20), 2) if u + v != 19], True
    )

    for step in range(3):
        job.snapshot([(first + u, first + 19 - u) for first in firsts for u in range(4 * step, min(10, 4 * step + 4))])
        turns.append(job.measured)

    assert [len(turn) for turn in turns] == [2, 2, 2]
    assert set().union(*turns) == set(job.profiles)
