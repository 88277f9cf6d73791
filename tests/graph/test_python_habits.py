"""What a notebook's user expects of a `Detector`."""

import itertools
import logging

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from scoda_stream import Detector, ScodaError

GROUPS = [set(range(5)), set(range(5, 11))]
PAIRS = [*(pair for group in GROUPS for pair in itertools.combinations(sorted(group), 2)), (4, 5)]
TRIPLES = [(u, v, 1.5 + u) for u, v in PAIRS]
COLUMNS = dict(zip(["src", "dst", "amount"], map(list, zip(*TRIPLES, strict=True)), strict=True))


def detected(edges=PAIRS, settings=None, **named):
    detector = Detector(**(settings or {"refine": "auto"}))
    detector.add(edges, **named)
    return detector


def links(detector):
    return sorted((*sorted(link[:2]), link[2]) for link in detector.profile(detector.community(7)).links)


def test_membership_members_and_labels_in_order():
    detector = detected()
    detector.add([(20, 21)])
    detector.remove([(20, 21)])

    assert [node in detector for node in (3, "3", 20, 99, "", None, 2.5, (1, 2))] == [True, True] + [False] * 6
    assert [detector.members(detector.community(node)) for node in (0, 10)] == GROUPS
    for nodes in ([9, 0, 9], np.array([9, 0, 9]), pd.Series([9, 0, 9]), iter([9, 0, 9])):
        labels = detector.labels(nodes)
        assert (labels.dtype, labels.tolist()) == (np.int64, [detector.community(node) for node in (9, 0, 9)])
    for unknown in (lambda: detector.labels([0, 99]), lambda: detector.members(99), lambda: detector.why(99)):
        with pytest.raises(KeyError, match="99"):
            unknown()


def test_members_include_those_that_overlap():
    cliques = [pair for group in (range(8), range(7, 15)) for pair in itertools.combinations(group, 2)]
    detector = detected(cliques, {"refine": "coarse", "overlap": True})

    assert [detector.members(detector.community(node)) for node in (0, 14)] == [set(range(8)), set(range(7, 15))]
    assert detector.node_table()["node"].count(7) == 2


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_tables_of_nodes_and_communities(table):
    detector = detected()
    nodes, communities = detector.node_table(), detector.community_table()

    assert (table(nodes).shape, table(communities).shape) == ((11, 3), (2, 6))
    assert dict(zip(nodes["node"], nodes["community"], strict=True)) == detector.labels()
    assert nodes["size"] == [5 if node < 5 else 6 for node in nodes["node"]]
    profiles = list(map(detector.profile, communities["community"]))
    assert communities == {name: [getattr(profile, name) for profile in profiles] for name in communities}
    assert communities["size"] == [6, 5]


@pytest.mark.parametrize(
    ("edges", "named"),
    [
        (lambda: TRIPLES, {}),
        (lambda: iter(TRIPLES), {}),
        (lambda: np.array(TRIPLES), {}),
        (lambda: [(u, v, {"amount": weight}) for u, v, weight in TRIPLES], {"weight": "amount"}),
        (lambda: pl.LazyFrame(COLUMNS), {"weight": "amount"}),
        (lambda: igraph.Graph(PAIRS, edge_attrs={"amount": COLUMNS["amount"]}), {"weight": "amount"}),
        (lambda: igraph.Graph.TupleList(TRIPLES[::-1], weights=True), {"weight": "weight"}),
    ],
)
def test_each_kind_of_input_brings_its_weights(edges, named):
    assert links(detected(edges(), **named)) == [edge for edge in TRIPLES if edge[0] >= 5]


def test_an_igraph_graph_keeps_its_names_and_lone_vertices():
    graph = igraph.Graph(n=3, edges=[(0, 1)], vertex_attrs={"name": ["ada", "bo", "cy"]})

    assert detected(graph).communities() == [{"ada", "bo"}, {"cy"}]


@pytest.mark.parametrize("edges", [None, 7, object(), {"ada": ["bo"]}, np.float64(1), np.array(1)])
def test_anything_else_is_told_what_is_taken(edges):
    for method in (Detector().add, Detector().remove):
        with pytest.raises(ScodaError, match=r"triples.*Polars.*igraph"):
            method(edges)


def test_triples_take_no_other_weight_and_cannot_follow_pairs():
    with pytest.raises(ScodaError, match="Leave out weight="):
        detected(TRIPLES, weight=2)
    with pytest.raises(ScodaError, match="Earlier edges had no weights"):
        detected().add(TRIPLES)


def test_a_time_column_that_is_not_read_is_warned_of_once(caplog):
    table = pd.DataFrame({**COLUMNS, "timestamp": 1.7e9})
    with caplog.at_level(logging.WARNING):
        detected(table)
        detected(table, {"half_life": "1d"}, time="timestamp")
        assert "looks like a time" not in caplog.text
        detected(table, {"half_life": "1d"}).add(table)

    assert caplog.text.count("Pass time='timestamp'") == 1


def test_the_repr_has_the_settings_and_the_counts():
    detector = detected(settings={"refine": "auto", "half_life": 21600})

    assert repr(detector) == "<Detector(refine='auto', half_life='6h'): 26 edges, 11 nodes, 2 communities>"


def test_questions_are_answered_in_the_callers_own_nodes(tmp_path):
    detector = detected(nx.relabel_nodes(nx.Graph(PAIRS), lambda node: ("n", node)))
    found, why = detector.watch([("n", 0), ("n", 1), "nobody"]), detector.why(("n", 4))
    detector.export(tmp_path / "one.graphml", why.community)

    assert {suspect.node for suspect in found[:3]} == {("n", 2), ("n", 3), ("n", 4)}
    assert (len(found), found.listed, found.unknown) == (9, 2, ["nobody"])
    assert (why.community, why.runner_up) == (detector.community(("n", 0)), detector.community(("n", 5)))
    assert why.ties[1].strongest == [(("n", 5), 1)]
    assert len(nx.read_graphml(tmp_path / "one.graphml")) == 5
    detector.add([("new", "newer")])
    assert len(detector.watch([("n", 0)])) == 12
