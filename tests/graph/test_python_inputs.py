import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from scoda_stream import Detector, ScodaError
from scoda_stream.edges.in_memory.converter import EdgeConverter

KARATE = nx.karate_club_graph()
SOURCES, TARGETS = (list(column) for column in zip(*KARATE.edges, strict=True))
TABLES = [pd.DataFrame, pl.DataFrame, pa.table]


def communities(*edges, **named):
    detector = Detector(refine="coarse")
    detector.add(*edges, **named)
    return sorted(map(sorted, detector.communities()))


@pytest.mark.parametrize("table", TABLES)
def test_tables_give_what_pairs_give(table):
    expected = communities(list(KARATE.edges))
    odd = table({"bank": SOURCES, "payer": list(map(str, SOURCES)), "payee": TARGETS})

    assert communities(table({"a": SOURCES, "b": TARGETS})) == expected
    assert communities(table({"id": range(len(SOURCES)), "Source": SOURCES, "Target": TARGETS})) == expected
    assert communities(odd, source="payer", target="payee") == communities(odd["payer"], odd["payee"]) == expected
    with pytest.raises(ScodaError, match=r"payer.*source="):
        communities(odd)
    with pytest.raises(ScodaError, match="id"):
        communities(table({"a": [1, None], "b": [2, 3]}))


@pytest.mark.parametrize("table", TABLES)
def test_weights_and_times_come_from_columns(table):
    columns = {"src": [1], "dst": [2], "w": [2.5], "t": np.array(["2024-01-01T00:00:01"], "datetime64[ms]")}
    batch = EdgeConverter().batch(table(columns), weight="w", time="t")

    assert (batch.columns["weights"].tolist(), batch.columns["times"].tolist()) == ([2.5], [1704067201.0])


def test_graphs_and_matrices_give_what_pairs_give_and_keep_lone_nodes():
    graph = KARATE.copy()
    graph.add_node(34)
    matrix, expected = nx.to_scipy_sparse_array(graph), [*communities(list(KARATE.edges)), [34]]

    assert communities(graph) == communities(matrix) == expected
    assert len(EdgeConverter().batch(matrix)) == len(KARATE.edges) + 1
    for batch in (EdgeConverter().batch(matrix, weight=True), EdgeConverter().batch(graph, weight="weight")):
        assert batch.columns["weights"].sum() == KARATE.size("weight") + 1


@pytest.mark.parametrize("graph", [nx.grid_2d_graph(6, 6), nx.relabel_nodes(KARATE, str), nx.MultiDiGraph(KARATE)])
def test_networkx_takes_the_communities_as_they_are(graph):
    detector = Detector(refine="coarse")
    detector.add(graph)

    assert nx.community.modularity(graph, detector.communities()) > 0.35
    assert detector.community(next(iter(graph))) in graph
