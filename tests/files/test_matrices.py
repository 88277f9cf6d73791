"""Matrices as R, pandas, UCINET and spreadsheets save them, and the edge lists that resemble them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from file_reading import edge_file, read, tuples

from scoda_stream import ScodaError

PATH = [("a", "b", 1), ("b", "c", 2.5)]
CLUBS = [("a", "x", 1), ("a", "z", 1), ("b", "y", 1)]


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ('"a" "b" "c"\n"a" 0 1 0\n"b" 1 0 2.5\n"c" 0 2.5 0\n', PATH),
        ('"a","b","c"\n0,1,0\n1,0,2.5\n0,2.5,0\n', PATH),
        ("ID\ta\tb\tc\na\tNA\t1\tNA\nb\t1\tNA\t2.5\nc\tNA\t2.5\tNA\n", PATH),
        ("Who knows whom;;;;\n;;;;\n;;a;b;c\n;a;-;1;\n;b;;-;2,5\n;c;;;-\n", PATH),
        ("Who knows whom\n  a b c\na 0\nb 1 0\nc 0 2.5 0\n", [("a", "b", 1), ("b", "c", 2.5)]),
        ("a b c\na 0 1 0\nb 0 2.5\nc 0\n", PATH),
        (",c,a,b\na,0,0,1\nb,2.5,1,0\nc,0,0,2.5\n", PATH),
        (",a,b,c,Total\na,0,1,0,1\nb,1,0,2.5,3.5\nc,0,2.5,0,2.5\nTotal,1,3.5,2.5,7\n", PATH),
        (",1,2,3\na,0,1,0\nb,1,0,2.5\nc,0,2.5,0\n", PATH),
        ('"","a","b","c"\n"1",0,1,0\n"2",1,0,2.5\n"3",0,2.5,0\n', PATH),
        (",ADA,BO\nada,0,1\nbo,1,0\n", [("ada", "bo", 1)]),
        (",A.B,X7\nA B,0,1\n7,3,0\n", [("A B", "7", 1), ("7", "A B", 3)]),
        (",a,b,NA\na,0,1,0\nb,1,0,0\nNA,0,0,0\n", [("a", "b", 1), ("NA", "NA", 1)]),
        ("name,x,y,z\na,1,0,1\nb,0,1,0\n", CLUBS),
        (",x,y,z\na,x,,X\nb,,x,\n", CLUBS),
        ("DL N=3\nFORMAT = FULLMATRIX DIAGONAL PRESENT\nLABELS:\na,b,c\nDATA:\n0 1 0 1 0\n2.5 0 2.5 0\n", PATH),
        ("dl n = 3, format = lowerhalf, diagonal = absent\nlabels:\na b\nc\ndata:\n1\n0 2.5\n", PATH),
        ("dl nr=2, nc=3\nrow labels embedded\ncol labels embedded\ndata:\nx y z\na 1 0 1\nb 0 1 0\n", CLUBS),
        ('DL\nNR=2, NC=3\nROW LABELS:\n"a"\n"b"\nCOLUMN LABELS:\nx\ny\nz\nDATA:\n1 0 1\n0 1 0\n', CLUBS),
    ],
)
def test_a_matrix_gives_its_cells(tmp_path, content, edges):
    assert read(tmp_path, content, weight="cells") == edges
    assert read(tmp_path, content) == [edge[:2] for edge in edges]


@pytest.mark.parametrize("size", [7, 320])
@pytest.mark.parametrize(
    "save",
    [
        pd.DataFrame.to_csv,
        lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
        lambda frame, path: frame.to_csv(path, sep=" ", index_label=False),
        lambda frame, path: frame.to_csv(path, index=False),
        lambda frame, path: frame.where(np.triu(frame) > 0).to_csv(path, sep="\t"),
    ],
)
@pytest.mark.parametrize("label", [str, "n{}".format])
def test_what_pandas_saves_reads_back(tmp_path, size, save, label):
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(size, 4, 0.3, seed=1), label)
    nx.set_edge_attributes(graph, {edge: 0.5 + at % 3 for at, edge in enumerate(graph.edges)}, "weight")
    save(nx.to_pandas_adjacency(graph), tmp_path / "matrix")

    assert sorted(tuples(edge_file(tmp_path / "matrix", weight="cells"))) == sorted(graph.edges(data="weight"))


def test_a_workbook_may_hold_a_matrix(tmp_path):
    pd.DataFrame([[None, 1, None], [1, None, 2.5], [None, 2.5, None]], list("abc"), list("abc")).to_excel(
        tmp_path / "matrix.xlsx", startrow=1, startcol=1
    )

    assert tuples(edge_file(tmp_path / "matrix.xlsx", weight="cells")) == PATH


def test_two_kinds_with_the_same_labels_are_kept_apart(tmp_path):
    content = ",1,2,3\n1,1,0,0\n2,0,0,0\n"

    with pytest.raises(ScodaError, match=r"both have the label '1'.*--source-prefix"):
        read(tmp_path, content)
    edges = read(tmp_path, content, source_prefix="r", target_prefix="c")
    assert edges == [("r1", "c1"), ("r2", "r2"), ("c2", "c2"), ("c3", "c3")]


@pytest.mark.parametrize(
    ("content", "first"),
    [
        (",0,1\n0,1,2\n1,2,3\n2,3,1\n", ("1", "2")),
        ('"","V1","V2"\n"1",1,2\n"2",2,3\n', ("1", "2")),
        ("a,b,weight\n0,1,1\n1,0,1\n1,1,0\n", ("0", "1")),
        ("0 1 1\n1 2 1\n2 0 1\n", ("0", "1")),
        ("ada 1 2\nbo 2 0\ncy 0 0\n", ("ada", "1")),
        ("user,item,rating\nada,1,0\nbo,0,1\n", ("ada", "1")),
    ],
)
def test_an_edge_list_is_not_taken_for_a_matrix(tmp_path, content, first):
    assert read(tmp_path, content)[0] == first


@pytest.mark.parametrize(
    ("content", "first"), [("0 1 1\n1 0 0\n1 0 0\n", ("1", "2")), ("who,x,y,z\na,3,0,0\nb,0,2,2\n", ("a", "x"))]
)
def test_it_asks_when_a_table_could_be_either(tmp_path, content, first):
    with pytest.raises(ScodaError, match=r"could be a matrix or a list of edges.*--adjacency"):
        read(tmp_path, content)
    assert read(tmp_path, content, adjacency=True)[0] == first


def test_sheet_picks_one_of_several_relations(tmp_path):
    content = "DL N=2 NM=2\nLEVEL LABELS:\nlikes\nowes\nDATA:\n0 1 0 0\n0 0 1 0\n"

    with pytest.raises(ScodaError, match=r"'likes', 'owes'.*--sheet"):
        read(tmp_path, content)
    assert read(tmp_path, content, sheet="owes") == [("2", "1")]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (",a,b,c\na,0,1,0\nb,1,0,oops\nc,0,1,0\n", {}, "line 3: expected a number in the matrix, got 'oops'"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0\n", {}, "line 4: expected 3 values in the row 'c', got 1"),
        (",a,b,a\na,0,1,0\nb,1,0,1\na,0,1,0\n", {}, "2 rows have the label 'a'"),
        (",a,b\na,0,-1\nb,-1,0\n", {"weight": "cells"}, "row 'a', column 'b': a weight must"),
        (";a;b\na;0;1,250\nb;1,250;0\n", {"weight": "cells"}, "'1,250' may have a decimal mark"),
        (",a,b\na,0,1\nb,1,0\n", {"time": "3"}, "a matrix, so --time has no use"),
        (",a,b\na,0,1\nb,1,0\n", {"source": "1", "target": "2"}, "a matrix, so --source has no use"),
        ("DL N=2\nDATA:\n0 1 1\n", {}, "ends in row 2"),
        ("DL N=2\nDATA:\n0 1 1 0 1\n", {}, "more values"),
        ("DL N=999999\nDATA:\n0\n", {}, "at most 50,000,000 cells"),
    ],
)
def test_a_fault_is_named(tmp_path, content, options, message):
    with pytest.raises(ScodaError, match=message):
        read(tmp_path, content, **options)
