"""Other files of the kinds in `cases`, and files that look like them but are fine."""

import gzip
import io
import zipfile
from datetime import datetime

import networkx as nx
import openpyxl
import pytest
from file_reading import edge_file, read, tuples
from test_formats import as_parquet

from scoda_stream import ScodaError

PATH = [("1", "2"), ("2", "3")]
RING = "".join(f"{node},{node + 1}\n" for node in range(1, 200_000))  # More than one block.


@pytest.mark.parametrize(
    ("content", "options", "edges"),
    [
        ("user_id,friend_id\n1,2\n2,3\n", {}, PATH),
        ("buyer,seller\n1,2\n2,3\n", {}, PATH),
        (":START_ID(P),:END_ID(P)\n1,2\n2,3\n", {}, PATH),
        ("user,item\n1,10\n2,10\n", {}, [("1", "10"), ("2", "10")]),
        ("% bip unweighted\n1 1\n", {"source_prefix": "u"}, [("u1", "1")]),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 1\n", {"target_prefix": "c"}, [("1", "c1")]),
        ("src_ip,src_port,dst_ip,dst_port\n1,80,2,99\n2,81,3,98\n", {}, PATH),
        ("from_country,to_country,amount\nDE,FR,5\n", {}, [("DE", "FR")]),
        ("from,to,note,room\n1,2,hi,a\n2,3,ho,b\n", {}, PATH),
        ('src,dst\n"Smith, Al","Jones, Bo"\n', {}, [("Smith, Al", "Jones, Bo")]),
        ("src,dst\na\u200db,c\n", {}, [("a\u200db", "c")]),
        ("src,dst\n1,\"['2', '3']\"\n4,[]\n", {"split": ","}, [("1", "2"), ("1", "3")]),
        ("1\t2,3\n4\t5\n", {"split": ","}, [("1", "2"), ("1", "3"), ("4", "5")]),
        ("src,dst\n1," + "|".join(["x" * 900, "y" * 900]), {"split": "|"}, [("1", "x" * 900), ("1", "y" * 900)]),
        ("#python x.py\n1: 2 3\n4:\n", {"adjacency": True}, [("1", "2"), ("1", "3"), ("4", "4")]),
        ("node,neighbours\na,b,c\nd,e,\n", {"adjacency": True}, [("a", "b"), ("a", "c"), ("d", "e")]),
        ("1 2 5\n2 3\n", {}, PATH),
        ("('a b', 'c', {'weight': 2})\n('c', 'd', {})\n", {}, [("a b", "c"), ("c", "d")]),
        ("a::b\nb::c\n", {}, [("a", "b"), ("b", "c")]),
        ("std::a std::b\n", {}, [("std::a", "std::b")]),
        ("# Nodes: 3\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n", {}, PATH),
        ("1,2,5000\n", {"time": "3", "time_format": "ms"}, [("1", "2", 5)]),
        ("1,2,1995\n", {"time": "3", "time_format": "s"}, [("1", "2", 1995)]),
        ("1,2,45000.5\n", {"time": "3", "time_format": "excel"}, [("1", "2", 1678881600)]),
        ("1,2,20240301\n", {"time": "3", "time_format": "%Y%m%d"}, [("1", "2", 1709251200)]),
        ("1,2,1995\n2,3,50\n", {"time": "3"}, [("1", "2", 1995), ("2", "3", 50)]),
        ("1 2 1\n1 2 -1\n", {"weight": "3", "delete_when": (("3", "-1"),)}, [("1", "2", 1, 0), ("1", "2", 1, 1)]),
        ("1,2,add\n1,2,DEL\n", {"delete_when": (("3", "del"),)}, [("1", "2", False), ("1", "2", True)]),
        ('src,dst\n1,2\n"9,9\n2,3\n', {"skip": True}, PATH),
        (b"1 2\n\xff 9\n7\n2 3\n", {"skip": True}, PATH),
        ('{"src":1,"dst":2}\noops\n{"a":1}\n{"src":2,"dst":3}\n', {"skip": True}, PATH),
        ('{"payer":1,"payee":2,"amount":5}\n', {}, PATH[:1]),
        (
            '{"e":[{"a":1,"b":2},{"a":2,"b":3}],"w":5}\n',
            {"source": "e.a", "target": "e.b", "weight": "w"},
            [(*edge, 5) for edge in PATH],
        ),
        ('{"from":1,"to":[{"id":2},{"id":3}]}\n', {"target": "to.id"}, [("1", "2"), ("1", "3")]),
        ("[[1, 2], [2, 3]]\n", {}, PATH),
        (as_parquet(src=[1, 2], dst=[[2], [3, 4]]), {}, [*PATH, ("2", "4")]),
        (as_parquet(src=[1, 9, 2], dst=[2, None, 3]), {"skip": True}, PATH),
        ("*Vertices 3\n*Matrix\n0 1\n0 0 0 1\n0 0 0\n", {}, PATH),
        ("*Vertices 3 1\n*Matrix\n1 1\n", {}, [("1", "2"), ("1", "3")]),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_it_is_read(tmp_path, caplog, content, options, edges):
    assert read(tmp_path, content, **options) == edges
    assert bool(caplog.records) == ("skip" in options)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("card_id,merchant_id\n7,8\n" + "9,10\n" * 300_000 + "8,5\n", {}, "line 300003: .* two kinds.*'8'"),
        ('{"user":1,"product":1}\n', {}, "two kinds"),
        (as_parquet(customer_id=[1, 2], article_id=[2, 5]), {}, "row 1: .*two kinds"),
        ("# user\titem\n1\t1\n", {}, "two kinds"),
        ("payer,payee,from,to\nada,bo,EUR,USD\n", {}, "likeliest are 'payer' and 'payee'"),
        ("coach,player,from,to\nada,bo,2019,2021\n", {}, "likeliest are 'coach' and 'player'"),
        ("account,opened\n7,2024-03-01\n", {}, "cannot tell"),
        ("7,2024-03-01\n8,2024-03-02\n", {}, "column of dates"),
        ('{"mentor":"a","student":"b","from":"2021-01-01","to":"2022-01-01"}\n', {}, "likeliest are 'mentor'"),
        (as_parquet(a=["x"], b=["y"], src_port=[1], dst_port=[2]), {}, "likeliest are 'a' and 'b'"),
        (RING + "5,1.2E+15\n", {}, "line 200000: the id '1.2E"),
        ('{"src":1,"dst":2}\n{"src":"2.0","dst":3}\n', {}, "line 2: the id '2.0'"),
        ("src,dst\na,b|c\nb,d\n", {}, r"--split '\|'"),
        ("1: 2 3\n2: 3\n", {}, "--adjacency"),
        ("a b c d\nb c\n", {}, "--adjacency"),
        ("src,dst\n1," + ";".join(["7"] * 100_001), {"split": ";"}, "line 2: .* at most 100,000 edges"),
        ("src,dst\n1;2,3;4\n", {"split": ";"}, "both ends are lists"),
        ("[(1, 2), (2, 3)]\n", {}, "one tuple"),
        ('{"src":1,"dst":2,"t":20240301}\n', {"time": "t"}, "--time-format %Y%m%d"),
        (as_parquet(src=[1], dst=[2], t=[20240301120000]), {"time": "t"}, "--time-format %Y%m%d%H%M%S"),
        ("1,2,2024-03-01\n", {"time": "3", "time_format": "%d.%m.%Y"}, "does not fit --time-format"),
        ("1,2,3\n", {"time": "3", "time_format": "dd/mm/yyyy"}, "--time-format takes"),
        ("1,2\n", {"time_format": "s"}, "--time-format needs"),
        ("src,dst\n1,2\n", {"delete_when": (("action", "x"),)}, "--delete-when 'action' matches none"),
        ("src,dst\n1,0\n", {"missing": ("0",)}, "line 2: '0' stands for a missing id"),
        ("1," + "x" * 1020, {"target_prefix": "film:"}, "with its prefix"),
        ("src,dst,w\n1,2,x\n", {"weight": "w", "skip": True}, "No edge was read.*line 2"),
        ("*Vertices 3\n*Matrix\n0 1 0\n0 0 1\n", {}, "has 9 values, got 6"),
        ('{"src":1,"dst":2}\n', {"adjacency": True}, "--adjacency has no use"),
        ("1 2\n", {"sheet": "Edges"}, "--sheet has no use"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_it_asks(tmp_path, content, options, message):
    with pytest.raises(ScodaError, match=message):
        read(tmp_path, content, **options)


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        ("user_id,widget_id\n1,1\n", {}, "two kinds"),
        (RING + "5,12.0\n7,13.0\n", {"source": "1", "target": "2"}, "2 edge ends are of this kind"),
        ("src,dst\nada,null\nbo,null\ncy,di\n", {}, "2 edge ends are 'null'"),
        (RING + "".join(f"{node},-1\n" for node in range(20_000)), {}, "'-1' is an end of 9% of the edges"),
        ("src,dst,Event Type\n" + "1,2,like\n" * 200_000 + "1,2,Unlike\n", {}, "'Event Type=Unlike'"),
        ('{"src":1,"dst":2}\n' * 999 + '{"src":1,"dst":2,"action":"removed"}\n', {}, "action=removed"),
        (as_parquet(src=[1], dst=[2], action=["unfriend"]), {}, "action=unfriend"),
        ('{"src":1,"dst":2}\n', {"delete_when": (("acton", "x"),)}, "No record so far has the field 'acton'"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_it_warns(tmp_path, caplog, content, options, warning):
    read(tmp_path, content, **options)

    [message] = caplog.messages
    assert warning in message


def test_a_well_connected_node_0_is_no_placeholder(tmp_path, caplog):
    nx.write_edgelist(nx.karate_club_graph(), tmp_path / "karate", data=False)

    assert len(tuples(edge_file(tmp_path / "karate"))) == 78
    assert not caplog.records


@pytest.mark.parametrize("start", [b"", b"1,2\n", b'{"src":1,"dst":2}\n', b"*Vertices 2\n*Edges\n"])
@pytest.mark.parametrize(
    "filler", [b"\n", b"# comment\n", b"## " + b"x" * 9999 + b"\n"], ids=["blank", "comment", "long"]
)
def test_endless_input_with_no_edge_is_refused(tmp_path, start, filler):
    content = gzip.compress(start) + gzip.compress(filler * ((16 << 20) // len(filler)), 1) * 64

    with pytest.raises(ScodaError, match="hold no edge"):
        read(tmp_path, content)


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_a_workbook_is_read_as_its_table(tmp_path):
    table = [["Payments"], [], ["From", "To", "Date"], [1.0, 'a, "b"', datetime(2024, 3, 1)], ["007", 7, "2024-03-02"]]
    two = workbook(Nodes=[["id"], [1]], Edges=table)
    edges = [("1", 'a, "b"', 1709251200), ("007", "7", 1709337600)]

    assert read(tmp_path, workbook(Empty=[], Only=table), time="date") == edges
    assert read(tmp_path, two, time="date", sheet="edges") == edges
    with pytest.raises(ScodaError, match=r"'Nodes', 'Edges'.*--sheet"):
        read(tmp_path, two)


def test_a_workbook_that_unpacks_to_too_much_is_refused(tmp_path):
    with zipfile.ZipFile(file := io.BytesIO(workbook(A=[[1, 2]])), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * (40 << 20))

    with pytest.raises(ScodaError, match="unpacks to"):
        read(tmp_path, file.getvalue())


GRAPHML = """<?xml version="1.0"?>{}<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="edge" attr.name="amount"><default>2</default></key><graph><node id="a"/>{}</graph></graphml>"""


def test_graphml_has_attributes_by_name_and_defaults(tmp_path):
    edges = '<edge source="a" target="b"><data key="d0">5</data></edge><edge source="b" target="c"/>'

    for encoding in ("utf-8", "utf-16"):
        assert read(tmp_path, GRAPHML.format("", edges).encode(encoding), weight="amount") == [
            ("a", "b", 5),
            ("b", "c", 2),
        ]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (GRAPHML.format('<!DOCTYPE g [<!ENTITY x "y">]>', '<edge source="&x;" target="b"/>'), {}, "XML entities"),
        (GRAPHML.format("", '<edge source="a" target="b"/>'), {"weight": "w"}, "none of its edges' attributes"),
        (GRAPHML.format("", '<edge source="a"'), {}, "damaged GraphML"),
        (GRAPHML.format("", "<hyperedge/>"), {}, "hyperedge"),
        (GRAPHML.format("", "<a>" * 200), {}, "nests more than"),
        (gzip.compress(b"<gexf>") + gzip.compress(b" " * (16 << 20), 1) * 64, {}, "hold no edge"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_xml_that_is_refused(tmp_path, content, options, message):
    with pytest.raises(ScodaError, match=message):
        read(tmp_path, content, **options)
