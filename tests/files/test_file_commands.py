"""The commands that read files take the layout's options, and say what they found."""

import json
import lzma
import subprocess
import sys

import pytest
from commands import command, read, rows, scoda
from test_formats import as_parquet

AWKWARD = "left:right\nZoë:bob\n".encode("cp1252")
LAYOUT = ["--encoding", "cp1252", "--header", "--separator", ":"]
TIMED = "Source,Target,Weight,Date\na,b,2.5,2024-03-01\n"


def test_detect_and_score_take_the_layout(tmp_path):
    (graph := tmp_path / "graph").write_bytes(AWKWARD)

    done = scoda("detect", graph, *LAYOUT)
    scored = scoda("score", "-", "--graph", graph, *LAYOUT, input=done.stdout)

    assert set(rows(done.stdout)) == {"Zoë", "bob"}
    assert "with a header (source 'left', target 'right'), in cp1252" in done.stderr
    assert rows(scored.stdout)["conductance"] == "0.0000"


@pytest.mark.parametrize("content", [as_parquet(src=[1], dst=[2]), lzma.compress(b"1 2\n")], ids=["parquet", "xz"])
def test_a_pipe_may_hold_any_format(content):
    done = subprocess.run(command("detect", "-"), input=content, capture_output=True, check=True)

    assert set(rows(done.stdout.decode())) == {"1", "2"}


def test_a_delete_row_removes_its_edge():
    assert set(rows(scoda("detect", "-", input="src,dst,op\n1,2,\n3,4,\n2,1,delete\n").stdout)) == {"3", "4"}


def test_demo_refuses_a_wrong_file_before_it_starts_kafka():
    done = scoda("demo", "-", input="digraph {", check=False)

    assert "standard input is Graphviz" in done.stderr
    assert "Kafka" not in done.stderr


def test_produce_carries_weights_and_times(bootstrap, topic):
    words = ["produce", "-", "-b", bootstrap, "-t", topic, "--no-shuffle"]

    hints = scoda(*words, input=TIMED).stderr
    scoda(*words, "--weight", "Weight", "--time", "Date", input=TIMED)

    assert "--weight Weight" in hints
    assert "--time Date" in hints
    assert [json.loads(record.value()) for record in read(bootstrap, topic)] == [
        {"src": "a", "dst": "b"},
        {"src": "a", "dst": "b", "weight": 2.5, "time": 1709251200},
    ]


def test_a_text_file_needs_no_heavy_import():
    words = [sys.executable, "-X", "importtime", "-m", "scoda_stream", "detect", "-"]

    imports = subprocess.run(words, input="1 2\n", capture_output=True, text=True, check=True).stderr

    assert not {"pyarrow", "pandas", "backports.zstd"} & {line.split()[-1] for line in imports.splitlines()}
