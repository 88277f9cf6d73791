"""Skipping bad rows never hides a wrong reading, and a fault in a column that is not used makes no row bad."""

import json

import networkx as nx
import pytest
from commands import rows, scoda
from file_reading import edge_file, read
from test_formats import as_parquet
from test_misreadings import GRAPHML, workbook

from scoda_stream import ScodaError

PATH = [("a", "b"), ("b", "c")]
WEIGHTS = ["1", "x", "x"]
MOSTLY_BAD = {
    "csv": "src,dst,amount\n" + "".join(f"a,b,{weight}\n" for weight in WEIGHTS),
    "csv with lists": "src,dst,amount\n" + "".join(f"a,b;c;d;e,{weight}\n" for weight in WEIGHTS),
    "jsonl": "".join(json.dumps({"src": 1, "dst": [2, 3, 4], "amount": weight}) + "\n" for weight in WEIGHTS),
    "zeek": "#separator \\x09\n#fields\tid.orig_h\tid.resp_h\tamount\n" + "".join(f"a\tb\t{w}\n" for w in WEIGHTS),
    "node-link": json.dumps(
        {"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b", "amount": w} for w in WEIGHTS]}
    ),
    "parquet": as_parquet(src=[1, 1, 1], dst=[[2, 3, 4]] * 3, amount=WEIGHTS),
    "workbook": workbook(Edges=[["src", "dst", "amount"], *(["a", "b", weight] for weight in WEIGHTS)]),
    "graphml": GRAPHML.format(
        "", "".join(f'<edge source="a" target="b"><data key="d0">{weight}</data></edge>' for weight in WEIGHTS)
    ),
}


@pytest.mark.parametrize("content", MOSTLY_BAD.values(), ids=MOSTLY_BAD)
def test_mostly_bad_rows_stop_the_reading(tmp_path, content):
    with pytest.raises(ScodaError, match=r"2 of the 3 rows .* are bad.*'x'"):
        read(tmp_path, content, weight="amount", split=";" * (content == MOSTLY_BAD["csv with lists"]), skip=True)


def test_no_edge_is_given_before_the_bad_rows_of_a_later_block_are_counted(tmp_path):
    (tmp_path / "edges").write_text("src,dst,note\n" + f"a,b,{'x' * 2000}\n" * 1000 + "a\n" * 1001)

    with pytest.raises(ScodaError, match="1,001 of the 2,001 rows"):
        next(iter(edge_file(tmp_path / "edges", skip=True)))


def test_bad_rows_at_the_start_are_not_most(tmp_path):
    content = "src,dst,note\na,b,\n" + f"a,,{'x' * 2000}\n" * 1000 + "a,b,\n" * 1000

    assert len(read(tmp_path, content, skip=True)) == 1001


@pytest.mark.parametrize(
    "note",
    [b"I\x92m in", b"a\0b", b'"She said "no", twice"', b'"I\x92m in\nx,y"', b'"' + b"x,y\n" * 500 + b'"'],
    ids=["code page", "zero byte", "stray quotes", "two lines", "many lines"],
)
def test_a_fault_in_an_unused_column_does_not_matter(tmp_path, note):
    assert read(tmp_path, b"src,dst,note\na,b," + note + b"\nb,c,\n") == PATH


def test_a_row_of_several_lines_is_skipped_whole(tmp_path):
    assert read(tmp_path, b'src,dst,note\na,b,\n\xe9,b,"Hello\nx,y,z"\nb,c,\n', skip=True) == PATH


@pytest.mark.parametrize(
    "content",
    [
        "#columns\tat\tsrc\tdst\tport\tsize\n" + "1\ta\tb\t80\t5\n" * 3,
        "row id src dst port size\n" + "1 a b 80 5\n" * 3,
        "src,dst,note\n" + "1,a,b,\n2,b,c,\n3,c,d,\n4,d,e,late\n5,e,f,late\n",
    ],
    ids=["a comment's mark", "a name with a space", "a column with no name"],
)
def test_a_header_that_does_not_line_up_is_refused(tmp_path, content):
    with pytest.raises(ScodaError, match=r"line 1: the header .* wrong columns"):
        read(tmp_path, content, source="src", target="dst", skip=True)


def test_a_name_of_two_lines_stays_in_the_header(tmp_path):
    assert read(tmp_path, 'src,dst,"Paid,\nin EUR, net"\na,b,1\nb,c,2\n') == PATH


def test_the_row_numbers_of_r_have_no_name(tmp_path):
    assert read(tmp_path, '"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n') == PATH


@pytest.mark.parametrize("header", ["from_address,to_address", "SenderHandle,ReceiverHandle", "src_host,dst_host"])
def test_a_pair_of_names_is_a_header(tmp_path, header):
    assert read(tmp_path, f"{header}\nada,bo\nbo,cy\n") == [("ada", "bo"), ("bo", "cy")]


def test_rows_that_are_meant_to_be_empty_can_be_most(tmp_path):
    (tmp_path / "mentions.csv").write_text("source,target\nada,bo\ncy,\ndi,\ned,\n")
    words = "detect", tmp_path / "mentions.csv", "--on-bad-record", "skip"

    assert "with '' for an empty one" in scoda(*words, check=False).stderr
    assert set(rows(scoda(*words, "--missing", "").stdout)) == {"ada", "bo"}


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml])
def test_a_declared_node_with_no_edge_is_kept_and_counted_as_no_edge(write, tmp_path):
    write(nx.Graph({"ada": ["bo"], "cy": []}), tmp_path / "graph")

    assert "\n1 edges, 3 nodes" in scoda("detect", tmp_path / "graph").stderr
