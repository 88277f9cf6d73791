"""Zeek logs, SIF, GML, node-link JSON and Pajek."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import igraph
import networkx as nx
import pytest
from file_reading import edge_file, read, tuples

from scoda_stream import ScodaError
from scoda_stream.files.formats.graphs import gml

CASES = Path(__file__).with_name("cases")
FRIENDS = "ada bo cy di"
PATH = [("a", "b"), ("b", "c")]
ZEEK = "#separator \\x09\n#unset_field\t-\n#fields\tts\tid.orig_h\tid.resp_h\tnote\n"
GML_NODES = 'graph [ node [ id 1 label "a" ] node [ id 2 label "b" ] '


def node_link(nodes, *links, **more):
    return json.dumps({**more, "nodes": nodes, "links": [{"source": one, "target": other} for one, other in links]})


@pytest.mark.parametrize(
    ("name", "nodes", "edges"),
    [
        ("zeek-conn.log", " ".join(f"192.0.2.{host}" for host in range(1, 6)), 6),
        ("matrix.csv", FRIENDS, 4),
        ("proteins.sif", "P1 P2 P3 P4 P5 P6", 4),
        ("friends.gml", FRIENDS, 4),
        ("node-link.json", FRIENDS, 4),
        ("titled.net", FRIENDS, 4),
        ("two-mode.net", "ada bo chess choir", 3),
    ],
)
def test_the_content_alone_shows_the_format(tmp_path, caplog, name, nodes, edges):
    found = tuples(edge_file(CASES / name))

    assert sorted({node for edge in found for node in edge}) == nodes.split()
    assert sum(source != target for source, target in found) == edges
    assert read(tmp_path, gzip.compress((CASES / name).read_text().replace("\n", "\r\n").encode("utf-16"))) == found
    assert not caplog.records


@pytest.mark.parametrize(
    "write",
    [
        nx.write_gml,
        nx.write_pajek,
        lambda graph, path: igraph.Graph.from_networkx(graph, vertex_attr_hashable="name").write_gml(str(path)),
        lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
        lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="edges"), indent=1)),
        lambda graph, path: path.write_text(json.dumps(nx.cytoscape_data(graph))),
    ],
)
def test_what_libraries_write_keeps_every_node(tmp_path, caplog, write):
    graph = nx.relabel_nodes(nx.karate_club_graph(), {0: "R&D [1]", 1: "Zoë # x"} | {n: str(n) for n in range(2, 34)})
    graph.add_node("Nan")
    write(graph, tmp_path / "graph")

    found = tuples(edge_file(tmp_path / "graph", weight="weight"))

    expected = [*graph.edges(data="weight"), ("Nan", "Nan", 1)]
    assert [({*ends}, weight) for *ends, weight in found] == [({*ends}, weight) for *ends, weight in expected]
    assert not caplog.records


@pytest.mark.parametrize(
    ("content", "options", "edges"),
    [
        (ZEEK + '1\ta\tb\t"x\n#close\t1\n#fields\tid.resp_h\tid.orig_h\nc\tb\n', {}, PATH),
        (ZEEK + "1709287200.25\ta\tb\t-\n", {"time": "ts", "weight": "note"}, [("a", "b", 1, 1709287200.25)]),
        (
            ZEEK + "#types\ttime\taddr\taddr\tset[string]\n1\ta\tb\tx,y\\x2cz\n",
            {"target": "note"},
            [("a", "x"), ("a", "y,z")],
        ),
        (ZEEK + "1\ta\tb\tx\n1\t-\tb\tx\n1\tb\tc\tx\n1\tb\tc\tx\n1\tb", {"skip": True}, [*PATH, PATH[1]]),
        (ZEEK + "1\ta\tb\tgone\n", {"delete_when": (("4", "gone"),)}, [("a", "b", True)]),
        ("#separator \\x7c\n#fields|id.orig_h|id.resp_h\na|b\n", {}, PATH[:1]),
        ('{"ts":1.5,"id.orig_h":"a","id.orig_p":1,"id.resp_h":"b","id.resp_p":2}\n', {}, PATH[:1]),
        ("a 1\tinteracts with\tb 2\tc\nd\n", {}, [("a 1", "b 2"), ("a 1", "c"), ("d", "d")]),
        ("a likes b\nb likes c\nb\n", {}, PATH),
        ("1 pp 2\n2 pp 3\n", {}, [("1", "2"), ("2", "3")]),
        ("a -1 b\nb 1 c\n", {"name": "model.sif"}, PATH),
        ("a b 1\nb c 2\n", {"name": "edges.sif"}, PATH),
        ("source\tinteraction\ttarget\na\tpp\tb\n", {"name": "edges.sif"}, PATH[:1]),
        ("a pp b c\nd pp a\n", {"source": "1", "target": "3"}, [("a", "b"), ("a", "c"), ("d", "a")]),
        ("a pp b 0.5\n", {"source": "1", "target": "3", "weight": "4"}, [("a", "b", 0.5)]),
        ("# remark\ngraph\n[\nedge [ source B target A ] # more\nnode [ id A ]\nnode [ id B ] ]", {}, [("B", "A")]),
        (GML_NODES.replace('"b"', '"a"') + "edge [ source 1 target 2 ] ]", {}, [("1", "2")]),
        (GML_NODES + 'edge [ source 1 target 2 graphics [ Line [ x 1 ] ] label "]\n" ] ]', {}, PATH[:1]),
        (GML_NODES + "edge [ source 1 target 1 t 1709287200 ] ]", {"time": "t"}, [(n, n, 1709287200) for n in "ab"]),
        (node_link([{"id": 1}, {"id": 0}], (0, 1)), {}, [("0", "1")]),
        (node_link([{"id": "a"}, {"id": "b"}], (0, 1)), {}, PATH[:1]),
        (node_link([{"name": "a"}, {"name": "b"}], ("a", "b")), {}, PATH[:1]),
        ("// remark\n" + node_link([{"name": "a"}, {"name": "b"}], ("0", 1.0)), {}, PATH[:1]),
        (node_link([{"name": "a"}, {"name": "a"}], (0, 1)), {}, [("0", "1")]),
        (node_link([{"id": "a"}, {"id": "b"}], ({"id": "a", "x": float("nan")}, {"id": "b"})), {}, PATH[:1]),
        (node_link([{"id": n} for n in (2, 0, 1)], (0, 1), (2, 0), multigraph=False), {}, [("2", "0"), ("1", "2")]),
        ('{"edges":[{"src":"a","dst":"b"}]}\n{"edges":[]}\n', {"source": "edges.src", "target": "edges.dst"}, PATH[:1]),
        ("*Vertices 3 1\n*Edges\n1 2\n", {"target_prefix": "t"}, [("1", "t2"), ("t3", "t3")]),
        ("*Network n\n*Vertices 2\n*Arcs\n1 2\n*Vector v\n*Vertices 2\n0.5\n1\n*Cluster c\n1\n", {}, [("1", "2")]),
    ],
)
def test_it_is_read(tmp_path, content, options, edges):
    assert read(tmp_path, content, **options) == edges


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (ZEEK + "1\ta\tb\n", {}, "line 4: #fields names 4 cells, got 3"),
        (ZEEK + "1\ta\tb\tx\n#fields\tts\tname\n1\tx\n", {}, "line 5: --source 'id.orig_h' matches none"),
        (ZEEK, {"header": False}, "a Zeek log, so --header has no use"),
        ("a pp b\nb pp c\nc pp\n", {}, "line 3: expected a node, a type and a target"),
        ("a pp b c\nd\n", {"weight": "3"}, "SIF, so --weight has no use"),
        (GML_NODES + "edge [ source 1 target 3 ] ]", {}, "edge 1: expected the id of one of the file's nodes, got '3'"),
        (GML_NODES + "node [ id 2 ] ]", {}, "node 3: node 2 has the id '2' too"),
        (GML_NODES + "\nedge [ source 1", {}, "line 2: the file ends before"),
        (GML_NODES + "edge [ source 1 target 2 ] ]", {"weight": "w"}, "--weight 'w' is none of its edges' attributes"),
        ("graph [ " + "a [ " * 200, {}, "nests at most 100 deep"),
        (node_link([{"name": "a"}, {"name": "b"}], (0, 1), (0, 2)), {}, "edge 2: .* position from 0 to 1, got 2"),
        ('{"nodes": [],\n"links": [{"source"', {}, "line 2: the JSON is damaged"),
        ('{"nodes": [], "links": ' + "[" * 5000, {}, "nests more than 100 deep"),
    ],
)
def test_a_fault_is_named(tmp_path, content, options, message):
    with pytest.raises(ScodaError, match=message):
        read(tmp_path, content, **options)


def test_a_document_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(gml, "MAX_DOCUMENT_BYTES", 1 << 20)

    with pytest.raises(ScodaError, match="over 1,048,576 bytes of GML"):
        read(tmp_path, GML_NODES + " " * (3 << 20))


def test_an_edge_list_imports_no_other_format(tmp_path):
    (tmp_path / "plain").write_text("1 2 0.5\n2 3 1\n3 1 2\n")
    (tmp_path / "named").write_text("source,target,weight\n1,2,0.5\n2,3,1\n")
    code = (
        "import sys, pathlib, file_reading as r; [list(r.edge_file(pathlib.Path(path))) for path in sys.argv[1:]];"
        "print(*sorted(name.split('.')[-1] for name in sys.modules if '.formats.' in name))"
    )

    printed = subprocess.check_output([sys.executable, "-c", code, *tmp_path.iterdir()], cwd=CASES.parents[1])

    assert printed.split() == [b"detection", b"edge_list", b"unsupported"]
