"""What `scoda inspect` suggests, what it leaves to the user, and what it never suggests."""

import gzip
import json
import os
import random
import threading

import pytest
from commands import create, send
from inspecting import ASKS, inspect, outcome, pairs, suggested

DRAW = random.Random(0)
EDGES = [(DRAW.randrange(100, 160), DRAW.randrange(100, 160)) for _ in range(200)]
RING = "".join(f"n{node},n{node + 1}\n" for node in range(40))


@pytest.fixture
def file(tmp_path):
    def write(content):
        (path := tmp_path / "edges").write_bytes(content.encode(errors="surrogateescape"))
        return path

    return write


def flags_for(*words):
    found = suggested(inspect(*words))
    return found if found == ASKS else " ".join(found[2:-2])


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("src,dst\nAda,Nan\nNan,Bo\n", ""),
        ("src,dst\nZA,NA\nNA,BW\nBW,ZA\n", ""),
        ("src,dst\n" + "".join(f"0,{node}\n" for node in range(1, 30)), ""),
        ("user_id,widget_id\n1,1\n1,2\n", ""),
        ("src,dst\nAda,NULL\nAda,Nan\nNan,Bo\n", "--missing NULL --on-bad-record skip"),
        ("src,dst\n" + RING + "n1,\n", "--on-bad-record skip"),
        ("ada,likes,bo\nbo,knows,cy\ncy,likes,ada\n", "--source 1 --target 3"),
        ("".join(f"{1000 + 20 * row} {a} {b}\n" for row, (a, b) in enumerate(EDGES)), "--source 2 --target 3"),
        ("".join(f"{row // 9} {500 + a} {1 + b % 5}\n" for row, (a, b) in enumerate(EDGES)), ""),
        (
            "user,item,from,to\n1,1,2020-01-01,2021-01-01\n",
            "--source user --target item --source-prefix user: --target-prefix item:",
        ),
        ("ada,bo\ncy,di\n", ASKS),
        ("src,dst\nZo\udceb,bo\n" + RING, ASKS),
        ("src,dst,note\n" + RING + "ada,bo,Hello, all\n", ASKS),
        ("src,dst,note\n" + RING + 'ada,bo,"Hello\n', ASKS),
        ("a b\nb c\nc d\nAl Smith Bo\n", ASKS),
        ("who,what,genre\nada,1,jazz\nbo,2,folk\n", ASKS),
        ("i,j,first_name,last_name\nDavid Thomas,s1,David,Thomas\nAl David,s2,Al,David\n", ASKS),
        ("src,dst\n" + RING + "n1\n" * 20, ASKS),
        ("", ASKS),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_it_suggests_or_asks(file, content, flags):
    assert flags_for(file(content)) == flags


def test_a_declared_node_is_kept_however_it_is_spelled(file):
    graphml = '<graphml><graph><node id="NULL"/><node id="a"/><edge source="NULL" target="a"/></graph></graphml>'

    assert outcome(file(graphml)) == pairs("NULL-a")
    assert outcome(file('*Vertices 2\n1 "NULL"\n2 "a"\n*Edges\n1 2\n')) == pairs("NULL-a")


def test_a_time_format_is_suggested_only_if_it_reads_every_row(file):
    days = "src,dst,at\na,b,01/02/2024\nb,c,25/02/2024\n"

    assert flags_for(file(days), "--time", "at") == "--time at --time-format %d/%m/%Y"
    assert flags_for(file(days + "c,d,02/26/2024\n"), "--time", "at") == ASKS


COLUMNS = {
    "counts": (True, lambda row: int(DRAW.paretovariate(1))),
    "fractions": (True, lambda row: round(DRAW.random(), 3)),
    "people": (False, lambda row: DRAW.randrange(100, 160)),
    "ports": (False, lambda row: DRAW.choice([22, 22, 22, 53, 80, 443, 50311])),
    "years": (False, lambda row: DRAW.randrange(1990, 2024)),
    "zip codes": (False, lambda row: f"{DRAW.randrange(100_000):05}"),
    "row numbers": (False, lambda row: row),
    "categories": (False, lambda row: DRAW.choice([1, 1, 1, 2, 2, 3, 4, 5])),
    "signs": (False, lambda row: DRAW.choice([1, 1, -1])),
    "epoch times": (False, lambda row: 1.7e9 + DRAW.random() * 1e6),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_weight_is_offered_only_for_an_amount(file, kind):
    is_amount, value = COLUMNS[kind]
    DRAW.seed(0)

    report = inspect(file("".join(f"{a} {b} {value(row)}\n" for row, (a, b) in enumerate(EDGES))))

    assert ("--weight 3" in report) == is_amount


@pytest.mark.parametrize(
    ("name", "values", "is_amount"),
    [
        ("total_amount", [2000, 1950], True),
        ("value", [3, 8], True),
        ("value", [1999, 2004], False),
        ("value", ["high", "low"], False),
        ("rating", [3, -1], False),
        ("weight", [3, ""], False),
        ("account", [3, 8], False),
    ],
)
def test_a_name_is_not_enough_for_a_weight(file, name, values, is_amount):
    report = inspect(file(f"src,dst,{name}\na,b,{values[0]}\nb,c,{values[1]}\n"))

    assert (f"--weight {name}" in report) == is_amount


def test_a_pipe_is_tried_as_often_as_a_file(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    content = gzip.compress(b"userId,movieId,rating\n1,1,4\n" + b"2,3,5\n" * 1000 + b"2,NULL,5\n")
    threading.Thread(target=pipe.write_bytes, args=[content], daemon=True).start()

    report = inspect(pipe)

    assert "1,001 edges and 4 nodes" in report
    assert {"--source-prefix", "--missing", "skip"} <= set(suggested(report))
    assert "--weight rating" in report


def test_a_topic_is_tried_until_its_records_are_read(bootstrap, topic):
    create(bootstrap, topic)
    send(bootstrap, topic, [json.dumps({"user": 1, "movie": movie}).encode() for movie in (1, 2)])

    report = inspect("-b", bootstrap, "-t", topic)

    assert "'user:1' - 'movie:1'" in report
    assert suggested(report)[5:9] == ["--source", "user", "--target", "movie"]
    assert suggested(inspect("-b", bootstrap, "-t", topic, "--weight", "stars")) == ASKS
