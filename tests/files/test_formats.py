"""Each format gives its edges, and nothing else."""

import gzip
import io
import tarfile
import uuid
import zipfile
from datetime import UTC, datetime
from decimal import Decimal

import networkx as nx
import pyarrow as pa
import pytest
import scipy.io
from file_reading import edge_file, read, tuples
from pyarrow import parquet

from scoda_stream import ScodaError
from scoda_stream.files import lines

PATH = [("1", "2"), ("2", "3")]
NAMES = [("ann", "bob"), ("bob", "cy")]


@pytest.mark.parametrize(
    ("content", "options", "edges"),
    [
        ("# Nodes: 3\n#remark\n1\t2\n#7\t8\n2 3\n", {}, PATH),
        ("% sym positive\n% 2 3 3\n1 2\t5 1082040961\n2 3\t5 1082040962\n", {}, PATH),
        ("  1   2  # first\n  2   3\n", {}, PATH),
        ("1 2 0,5\n2 3 1,5\n", {"weight": "3"}, [("1", "2", 0.5), ("2", "3", 1.5)]),
        ("ann bob 2.5\nbob cy\n", {}, NAMES),
        ("ann,bob\nbob,cy\n", {}, NAMES),
        ("ann,bob,2024-03-01 12:00:00\nbob,cy,\n", {}, NAMES),
        ("ann bob\ncy di\n", {}, [("ann", "bob"), ("cy", "di")]),
        ("ann,bob\n", {}, NAMES[:1]),
        ("hub,1\n1,2\n2,3\n", {}, [("hub", "1"), *PATH]),
        ("node1,node2\nnode2,node3\n", {}, [("node1", "node2"), ("node2", "node3")]),
        ("user1,item4\nuser2,item5\n", {}, [("user1", "item4"), ("user2", "item5")]),
        ("node1,node2\nann,bob\nbob,cy\n", {}, NAMES),
        ("id_1,id_2\nu1,u2\n", {}, [("u1", "u2")]),
        ("Calls from home to work\nu v\n1 2\n2 3\n", {}, PATH),
        ("Calls from home to work\nsrc,dst\n1,2\n2,3\n", {}, PATH),
        ("```csv\n1,2\n2,3\n```\n", {}, PATH),
        ("1.0 2.0\n", {"source": "1", "target": "2"}, [("1.0", "2.0")]),
        ("1,2\n2,NaN\n", {"source": "1", "target": "2"}, [("1", "2"), ("2", "NaN")]),
        ("NA,ZA\nZA,BW\n", {}, [("NA", "ZA"), ("ZA", "BW")]),
        ("u v\n1 2\n2 3\n", {}, PATH),
        ("My graph of friends\nu v\n1 2\n2 3\n", {}, PATH),
        ("My graph of friends\n\nsource target\nann bob\nbob cy\n", {}, NAMES),
        ("Friends, by year\n\nleft,right,weight\nann,bob,1\nbob,cy,2\n", {}, NAMES),
        ("#source,target\nann,bob\nbob,cy\n", {}, NAMES),
        ("time,i,j\n9,1,2\n9,2,3\n", {}, PATH),
        ("id,user_a,user_b,fee\n7,1,2,0\n8,2,3,0\n", {}, PATH),
        (":START_ID(P),n:int,:END_ID(P)\n1,5,2\n2,5,3\n", {"weight": "n"}, [("1", "2", 5), ("2", "3", 5)]),
        ("x,payer,payee\nq,ann,bob\nr,bob,cy\n", {"source": "Payer", "target": "payee"}, NAMES),
        ("ann knows bob\nbob knows cy\n", {"source": "1", "target": "3"}, NAMES),
        ("left,right\nann,bob\nbob,cy\n", {"header": True}, NAMES),
        ("0,1\n1,2\n2,3\n", {"header": True}, PATH),
        ("from,to\nto,be\n", {"header": False}, [("from", "to"), ("to", "be")]),
        ("1:2\n2:3\n", {"separator": ":"}, PATH),
        ("source,target\n#ai,#ml\n%x,cy\n", {}, [("#ai", "#ml"), ("%x", "cy")]),
        ("#ai #ml\n#ml cy\n", {}, [("#ai", "#ml"), ("#ml", "cy")]),
        ('source,target\n"a ""b""","c\n\nd"\n', {}, [('a "b"', "c\n\nd")]),
        ("src,dst,Op\n1,2,add\n1,2,delete\n2,3,DELETE\n", {}, [("1", "2", 0), ("1", "2", 1), ("2", "3", 1)]),
        ('{"src":1,"dst":2}\n{"src":1,"dst":2,"op":"delete"}\n', {}, [("1", "2", False), ("1", "2", True)]),
        ("[1, 2]\n# remark\n [2, 3]\n", {}, PATH),
        ('{"a":{"b":1},"c":2}\n', {"source": "a.b", "target": "c"}, PATH[:1]),
        ("*Vertices 3\n*Arcs\n1 2 c Blue\n*Edgeslist\n2 3 1\n", {}, [*PATH, ("2", "1")]),
        ('*Network n\n*Vertices 3\n1 "x"\n2 "x"\n3 "y"\n*Matrix\n0 1 0\n0 0 1\n0.0 0 0\n', {}, PATH),
        ("3 3 2\n1 2\n2 3\n", {"name": "bare.mtx"}, PATH),
        ("source,target\n", {}, []),
        ("# nothing\n", {}, []),
        ("", {}, []),
    ],
)
def test_text(tmp_path, content, options, edges):
    assert read(tmp_path, content, **options) == edges


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("left,right\nann,bob\nbob,cy\n", {}, r"line 1: \['left', 'right'\] could be a header or an edge.*--header"),
        ("from,to\nto,be\nbe,from\n", {}, "line 1: .* could be a header or an edge"),
        ("we,go\nfrom,to\ngo,on\n", {}, "line 2: .* could be a header or an edge"),
        ("hub,root\n" + "1,2\n" * 400 + "hub,2\n", {}, "line 402: .*--no-header"),
        ("ann bob\n#bob cy\ncy di\n", {}, "line 2: '#bob cy' could be a comment or an edge"),
        ("1 2\n3 4\n17\n", {}, "line 3: expected two node ids, got .*17"),
        ("17\n1 2\n3 4\n", {}, "line 1: expected two node ids"),
        ("1 2 3 4 5\n1 1\n", {}, "line 1: it is ambiguous"),
        ("1082040961 1 2\n1082040962 2 3\n", {}, "looks like a time.*--source"),
        ("a,b,c\n1,2,3\n", {}, "among the columns 'a', 'b', 'c'.*--source"),
        ("src,dst\n1,2.0\n2,3.0\n", {}, "line 2: the id '2.0' looks like an integer that was saved as a float"),
        ("src,dst\n1,2\n2,3\nTotal,5\n", {}, "line 4: .* row of totals"),
        ('src,dst\n"1,001",2\n', {}, "line 2: the id '1,001' looks like an integer"),
        ("src,dst\n1,2\n2,NaN\n", {}, "line 3: 'NaN' stands for a missing id"),
        ("1,2\n#N/A,3\n", {}, "line 2: '#N/A' stands for a missing id"),
        ("src,dst\n1,2\n#2,3\n", {}, "line 3: .* could be a comment or an edge"),
        ("a1,a2\nb1,b2\n", {}, "could be a header or an edge"),
        ("3 3 2\n1 2\n2 3\n", {}, "line 1: .* sizes of a matrix"),
        ("1,2\n", {"weight": "3"}, "--weight '3' is past the last of 2 columns"),
        ("1,2,3\n", {"weight": "w"}, "there is no header"),
        ("src,dst\n1,2\n", {"time": "ts"}, "--time 'ts' matches none of the columns 'src', 'dst'"),
        ("src,dst\n1,2\n", {"weight": "dst"}, "read twice"),
        ("1 2 {'w': 1}\n", {"weight": "weight"}, "no attribute 'weight'"),
        (f"1 2\n1 {'x' * 1025}\n", {}, "line 2: a node id takes 1 to 1024 bytes"),
        pytest.param("1 2\n" + "x" * (3 << 20), {}, "line 2: a line takes at most", id="endless line"),
        ("% bip unweighted\n1 1\n", {}, "ids would clash"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 1\n", {}, "2 by 3"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", {}, "declares 2 entries but has 1"),
        ("%%MatrixMarket matrix array real general\n1 1\n5\n", {}, "dense"),
        ("*Vertices 2\n*Edges\n1 3\n", {}, "line 3: expected a vertex number from 1 to 2, got '3'"),
        ('{"src":1,"dst":2}\n\n{"a":1}\n', {}, "line 3: no 'src' and 'dst'"),
        ('{"src":1,"dst":2}\nconnection lost\n', {}, "line 2: expected a JSON object"),
        ('[{"src":1,"dst":2},\n {"src":2,"dst":3}]', {}, "one JSON document.*jq"),
        ('{\n "nodes": []\n}', {}, "one JSON document"),
        ("<!DOCTYPE html>\n<html>", {}, "a web page"),
        ("digraph G {\n a -> b\n}", {}, "Graphviz"),
        (bytes(range(256)), {}, "binary data"),
        (b"PAR1\x15\x04cut short", {}, "damaged Parquet"),
        ("1 2\n", {"encoding": "klingon"}, "--encoding takes"),
        ("1 2\n", {"separator": "ab"}, "--separator takes"),
    ],
)
def test_doubt_gets_a_message(tmp_path, content, options, message):
    with pytest.raises(ScodaError, match=message):
        read(tmp_path, content, **options)


def write_matrix(graph, path):
    with path.open("wb") as file:
        scipy.io.mmwrite(file, nx.to_scipy_sparse_array(graph), comment="two\nlines")


@pytest.mark.parametrize(
    ("write", "weight"),
    [
        (nx.write_edgelist, "weight"),
        (lambda graph, path: nx.write_edgelist(graph, path, delimiter=","), "weight"),
        (nx.write_weighted_edgelist, "3"),
        (nx.write_pajek, "3"),
        (nx.write_graphml, "weight"),
        (nx.write_gexf, "weight"),
        (write_matrix, "3"),
    ],
)
def test_what_libraries_write_reads_back(tmp_path, write, weight):
    graph = nx.relabel_nodes(nx.karate_club_graph(), lambda node: str(node + 1))
    nx.set_edge_attributes(graph, "a, b", "note")
    write(graph, tmp_path / "graph")

    weighted, plain = (tuples(edge_file(tmp_path / "graph", weight=field)) for field in (weight, None))

    assert sorted((*sorted(ends), w) for *ends, w in weighted) == sorted(
        (*sorted(ends), w) for *ends, w in graph.edges(data="weight")
    )
    assert plain == [edge[:2] for edge in weighted]


def write_zip(member):
    def write(_, path):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(member, "1 2\n")

    return write


def write_tar(_, path):
    with tarfile.open(path, "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("edges.txt"))


@pytest.mark.parametrize(
    ("write", "kind"),
    [
        (write_zip("[Content_Types].xml"), "a workbook"),
        (write_zip("edges.txt"), "a zip archive"),
        (write_tar, "a tar archive"),
    ],
)
def test_other_formats_are_named(tmp_path, write, kind):
    write(nx.path_graph(3), tmp_path / "graph")

    with pytest.raises(ScodaError, match=f"graph is {kind}"):
        tuples(edge_file(tmp_path / "graph"))


def as_parquet(**columns):
    parquet.write_table(pa.table(columns), file := io.BytesIO(), row_group_size=1)
    return file.getvalue()


@pytest.mark.parametrize(
    "ids",
    [
        pa.array([1, -2], pa.int8()),
        pa.array([2**64 - 1, 2], pa.uint64()),
        pa.array(["007", "é"]),
        pa.array(["a", "7"]).dictionary_encode(),
        pa.array([Decimal(10**30), Decimal(2)]),
        pa.array([uuid.UUID(int=1).bytes, uuid.UUID(int=2).bytes], pa.uuid()),
    ],
    ids=lambda ids: str(ids.type),
)
def test_parquet_ids(tmp_path, ids):
    assert read(tmp_path, as_parquet(Target=[5, 6], Source=ids)) == [
        (str(source), target) for source, target in zip(ids.to_pylist(), "56", strict=True)
    ]


@pytest.mark.parametrize("times", [[datetime(2024, 3, 1, tzinfo=UTC)] * 2, [1709251200000] * 2, ["2024-03-01"] * 2])
def test_parquet_has_nested_ends_weights_times_and_deletes(tmp_path, times):
    content = as_parquet(a=[{"id": 1, "x": 0}] * 2, b=[2, 2], w=[0.5, 2], t=times, op=[None, "delete"])

    edges = read(tmp_path, gzip.compress(content), source="a.id", target="b", weight="w", time="t")

    assert edges == [("1", "2", 0.5, 1709251200, False), ("1", "2", 2, 1709251200, True)]


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("dst", [1, None], "row 2, column 'dst': .* got None"),
        ("dst", [1.0, 2.0], "row 1, column 'dst': .* got 1.0"),
        ("dst", ["a", ""], "row 2, column 'dst': a node id takes 1 to"),
        ("w", [1, -1], "row 2, column 'w': a weight must be"),
    ],
)
def test_a_bad_parquet_value_is_named(tmp_path, column, values, message):
    with pytest.raises(ScodaError, match=message):
        read(tmp_path, as_parquet(**{"src": [1, 2], "dst": [2, 3], "w": [1, 1], column: values}), weight="w")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("size", range(40, 47))
def test_where_blocks_end_changes_nothing(tmp_path, monkeypatch, size, line_end, encoding):
    monkeypatch.setattr(lines, "BLOCK_BYTES", size)
    edges = [(str(at), f"é{line_end}{at}" if at % 7 == 6 else f"n{at}") for at in range(100)]
    text = "".join(f'{source},"{target}"{line_end}' for source, target in [("src", "dst"), *edges])

    assert read(tmp_path, text.encode(encoding)) == edges
    with pytest.raises(ScodaError, match=f"line {text.count(line_end) + 1}: expected two"):
        read(tmp_path, (text + "17").encode(encoding))
