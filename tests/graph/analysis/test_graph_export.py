"""GraphML and GEXF, as NetworkX, igraph and our own reader take them."""

import io
import re
import subprocess
import sys
from pathlib import Path

import igraph
import networkx as nx
import pytest
from file_reading import read
from sampled_graphs import busy, edges_of, graph_of, labels_of

from scoda_stream import ScodaError
from scoda_stream.files.output import graph_format
from scoda_stream.graph.analysis import export, sampled
from scoda_stream.graph.analysis.export import graph_text
from scoda_stream.graph.analysis.sampled import NoSampleError, UnknownCommunityError

READERS = {"graphml": nx.read_graphml, "gexf": nx.read_gexf}
HELD = [
    "007",
    "7",
    "-1",
    "1e3",
    "a&b",
    "&amp;",
    "<a>",
    '"',
    "'",
    "]]>",
    " a ",
    "a\tb",
    "a\nb",
    "a\r\nb",
    "{}",
    "é😀",
    "a_x",
]
NOT_HELD = ["\x00", "\x01", "\ufffe", "\uffff", "_x0001_", "_x0001\x01", "_x005F_x0001_"]
each_format = pytest.mark.parametrize("format", READERS)


@pytest.fixture(scope="module")
def graph():
    return graph_of(*busy(events=2000)[:2], refine="coarse")


def text_of(*arguments):
    return b"".join(graph_text(*arguments))


def both_ways(triples):
    triples = list(triples)
    edges = {pair: weight for u, v, weight in triples for pair in ((u, v), (v, u))}
    assert len(edges) == 2 * len(triples)
    return edges


def restored(name):
    return re.sub("_x([0-9A-F]{4})_", lambda found: chr(int(found[1], 16)), name)


@each_format
def test_networkx_and_our_reader_get_the_sample(graph, format, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "_ROWS_AT_ONCE", 70)
    monkeypatch.setattr(sampled, "_ENDS_AT_ONCE", 500)

    text = text_of(graph, format)

    found = READERS[format](io.BytesIO(text))
    assert type(found) is nx.Graph
    assert dict(found.nodes(data="community")) == labels_of(graph)
    assert all(node == label for node, label in found.nodes(data="label"))
    assert both_ways(found.edges(data="weight")) == edges_of(graph)
    assert len({number for *_, number in found.edges(data="id")}) == found.size()
    assert both_ways(read(tmp_path, text, weight="weight")) == edges_of(graph)


def test_igraph_gets_it(tmp_path):
    graph = graph_of([("hub", name) for name in HELD], range(1, len(HELD) + 1))
    (tmp_path / "sample.graphml").write_bytes(text_of(graph, "graphml"))

    found = igraph.Graph.Read_GraphML(str(tmp_path / "sample.graphml"))

    names = found.vs["label"]
    assert not found.is_directed()
    assert dict(zip(names, found.vs["community"], strict=True)) == labels_of(graph)
    assert both_ways((names[edge.source], names[edge.target], edge["weight"]) for edge in found.es) == edges_of(graph)


@each_format
def test_one_community_has_its_members_and_the_edges_among_them(graph, format):
    labels = labels_of(graph)
    members = {node for node in labels if labels[node] == labels["0"]}

    found = READERS[format](io.BytesIO(text_of(graph, format, labels["0"])))

    assert set(found) == members != set(labels)
    assert both_ways(found.edges(data="weight")) == {e: w for e, w in edges_of(graph).items() if members.issuperset(e)}


@each_format
def test_odd_ids_stay_distinct_text(format):
    graph = graph_of([*(("hub", name) for name in HELD + NOT_HELD), ("\x02" * 1024, "\x02" * 1024)])

    found = READERS[format](io.BytesIO(text_of(graph, format)))

    assert set(found["hub"]) > {*HELD, "_x0001_", "_x005F_x0001_"}
    assert {restored(node): restored(label) for node, label in found.nodes(data="community")} == labels_of(graph)
    assert all(node == label for node, label in found.nodes(data="label"))


@each_format
def test_an_empty_graph_is_a_valid_file(format):
    assert not READERS[format](io.BytesIO(text_of(graph_of([]), format)))


def test_bad_arguments_are_refused_before_the_first_piece(graph):
    member = min(labels_of(graph).keys() - labels_of(graph).values())

    for name in (member, "nowhere", ""):
        with pytest.raises(UnknownCommunityError, match=f"no community '{name}'"):
            graph_text(graph, "gexf", name)
    with pytest.raises(ScodaError, match="graphml or gexf, not as 'dot'"):
        graph_text(graph, "dot")
    with pytest.raises(NoSampleError, match="--engine sketch"):
        graph_text(graph_of([("a", "b")], refine=None, engine="classic"), "gexf")


def test_the_suffix_gives_the_format():
    assert [graph_format(Path(name)) for name in ("a.graphml", "a.b.GEXF", "a.tsv", "gexf")] == [*READERS, None, None]


def test_the_commands_that_export_start_without_loading_numpy():
    check = "import sys, scoda_stream.cli.detect, scoda_stream.cli.query; sys.exit('numpy' in sys.modules)"

    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
