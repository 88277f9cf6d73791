import csv
import json

import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scoda_stream import ScodaError
from scoda_stream.edges.ids import Ids
from scoda_stream.files.escapes import csv_cell, from_csv_cell, from_tsv_cell, tsv_cell
from scoda_stream.files.output import write_rows

IDS = ["7", "-7", "007", "a\tb", "a\r\nb", "=1+1", "@SUM(A1)", "@ada", '"q', "a,b", "a\\t", "Zoë", "\x1b[2J", "'=x"]
ROWS = [(Ids.of(IDS), Ids.of(IDS[::-1]))]
PAIRS = list(zip(IDS, IDS[::-1], strict=True))


def test_tsv_has_one_line_and_two_inert_cells_a_node(tmp_path):
    write_rows(ROWS, tmp_path / "out.tsv")
    rows = [line.split("\t") for line in (tmp_path / "out.tsv").read_text().splitlines()]

    assert [tuple(map(from_tsv_cell, row)) for row in rows] == PAIRS
    assert [row[0] for row in rows[1:8]] == ["-7", "007", r"a\tb", r"a\r\nb", r"\=1+1", r"\@SUM(A1)", "@ada"]


def test_csv_holds_no_formula(tmp_path):
    write_rows(ROWS, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        header, *rows = csv.reader(file)

    assert header == ["node", "community"]
    assert [tuple(map(from_csv_cell, row)) for row in rows] == PAIRS
    assert {cell for row in rows for cell in row if cell[0] in "=+-@"} == {"-7"}


def test_json_lines_and_parquet_hold_ids_as_they_are(tmp_path):
    write_rows(ROWS, tmp_path / "out.jsonl")
    write_rows(ROWS, tmp_path / "out.parquet")
    expected = [{"node": node, "community": community} for node, community in PAIRS]

    assert list(map(json.loads, (tmp_path / "out.jsonl").read_bytes().splitlines())) == expected
    assert pyarrow.parquet.read_table(tmp_path / "out.parquet").to_pylist() == expected


@given(st.text("\\tx0a\t\n='\"+(", min_size=1))
def test_escapes_can_be_undone(text):
    assert from_tsv_cell(tsv_cell(text)) == text
    assert from_csv_cell(next(csv.reader([csv_cell(text)]))[0]) == text


def test_a_failed_export_leaves_the_old_file(tmp_path):
    def failing():
        yield from ROWS
        raise ScodaError("lost the broker")

    (tmp_path / "out.tsv").write_text("old")
    with pytest.raises(ScodaError):
        write_rows(failing(), tmp_path / "out.tsv")

    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.tsv": "old"}
