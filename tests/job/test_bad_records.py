"""One topic with every format in it, and records that are no edges."""

import json

import numpy as np
from commands import create, published, read, run_words, scoda, send
from oracles import algorithm_1

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.records import frames


def test_a_bad_record_stops_a_strict_run_and_costs_its_neighbours_nothing(bootstrap, topic):
    frame = frames.pack(EdgeBatch(Ids.of(np.array([4, 5, 5, 6]))))
    bad = {3: b"17,", 5: frame[:-1], 7: json.dumps({"src": "x" * 2000, "dst": 1}).encode(), 9: b"y" * (3 << 20)}
    values = [b'{"src": 1, "dst": 2}', b"2 3", frame, bad[3], b'[6, "x"]', bad[5], None, bad[7], b"x,1", bad[9], b"8 9"]
    edges = ["12", "23", "45", "56", "6x", "x1", "89"]
    words = run_words(bootstrap, topic, "-e", "--buffer", 0, "--threshold", 2)
    create(bootstrap, topic, config={"max.message.bytes": str(8 << 20)})
    send(bootstrap, topic, values, key=b"key", headers=[("trace", b"t")])

    strict = scoda(*words, "--on-bad-record", "fail", check=False)

    assert strict.returncode == 1
    assert f"{topic}[0] offset 3" in strict.stderr
    assert published(bootstrap, topic) == algorithm_1(edges[:4], 2)
    assert read(bootstrap, f"{topic}-rejected") == []

    scoda(*words)

    assert published(bootstrap, topic) == algorithm_1(edges, 2)
    *whole, cut = rejected = read(bootstrap, f"{topic}-rejected")
    headers = [{name: value.decode() for name, value in record.headers()} for record in rejected]
    assert [(one["scoda.topic"], one["scoda.partition"], int(one["scoda.offset"])) for one in headers] == [
        (topic, "0", offset) for offset in bad
    ]
    assert [one["scoda.reason"] for one in headers[1:]] == ["frame", "id", "size"]
    assert [(record.key(), record.value()) for record in whole] == [(b"key", bad[offset]) for offset in (3, 5, 7)]
    assert headers[0]["trace"] == "t"
    assert bad[9].startswith(cut.value())
    assert headers[-1]["scoda.truncated"] == str(len(bad[9]))
