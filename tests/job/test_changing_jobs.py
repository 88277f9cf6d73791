import json
import random
import time

import numpy as np
import pytest
from commands import create, eventually, export, published, read, rows, running, scoda, send


def event(u, v, **more):
    return json.dumps({"src": u, "dst": v, **more}).encode()


def live(bootstrap, topic):
    """What compaction would leave of a topic, in bytes."""
    latest = {record.key(): record.value() for record in read(bootstrap, topic)}
    return sum(len(value) for value in latest.values() if value)


def test_deletes_leave_the_surviving_edges_and_tombstones(bootstrap, topic):
    edges = sorted({tuple(sorted(edge)) for edge in np.random.default_rng(0).integers(0, 300, (500, 2)).tolist()})
    place = ["-b", bootstrap, "-t", topic]
    create(bootstrap, topic)
    send(bootstrap, topic, [event(u, v) for u, v in edges])
    scoda("run", *place, "-e")
    before = published(bootstrap, topic)
    send(bootstrap, topic, [event(v, u, op="delete") for u, v in edges[::2]])
    scoda("run", *place, "-e")

    expected = rows(scoda("detect", "-", input="".join(f"{u} {v}\n" for u, v in edges[1::2])).stdout)
    assert published(bootstrap, topic) == export(bootstrap, topic) == expected
    assert len(expected) < len(before)


def test_classic_rejects_a_delete_and_refuses_weights(bootstrap, topic):
    create(bootstrap, topic)
    send(bootstrap, topic, [event(1, 2), event(3, 4, op="delete")])
    words = ["run", "-b", bootstrap, "-t", topic, "-e", "--engine", "classic"]
    assert "--weight" in scoda(*words, "--weight", "w", check=False).stderr
    scoda(*words)

    assert set(published(bootstrap, topic)) == {"1", "2"}
    assert [dict(record.headers())["scoda.reason"] for record in read(bootstrap, f"{topic}-rejected")] == [b"delete"]


def test_the_record_s_timestamp_is_the_time_by_default(bootstrap, topic):
    now = int(time.time() * 1000)
    create(bootstrap, topic)
    send(bootstrap, topic, [event("old", "older")] * 5, timestamp=now - 3_600_000)
    send(bootstrap, topic, [event("new", "newer")] * 5, timestamp=now)
    scoda("run", "-b", bootstrap, "-t", topic, "-e", "--forget-after", "10m")

    assert set(published(bootstrap, topic)) == {"new", "newer"}


@pytest.mark.slow
def test_ten_turnovers_leave_the_topics_flat_and_kills_change_nothing(bootstrap, topic, tmp_path):
    flags = ["--time", "t", "--weight", "w", "--half-life", 20, "--forget-after", 100]
    words = ["run", "-b", bootstrap, "-t", topic, *flags]
    draw, log, sizes = random.Random(0), tmp_path / "log", []
    create(bootstrap, topic)

    def turn_over(number):
        nodes = range(1000 * number - 100, 1000 * number + 1000)
        times = (100 * number + step / 30 for step in range(3000))
        send(bootstrap, topic, [event(*draw.sample(nodes, 2), t=at, w=draw.random()) for at in times])

    for number in range(1, 13, 3):
        with running(log, *words, "--snapshot-interval", "1ms"):
            for more in (0, 1):
                turn_over(number + more)
                eventually(lambda done=3000 * (number + more): f": {done:,} edges" in log.read_text())
            sizes.append([live(bootstrap, f"{topic}-{name}") for name in ("communities", "state")])
            turn_over(number + 2)
            time.sleep(draw.uniform(0, 0.1))
    scoda(*words, "-e")
    scoda(*words, "-e", "--name", f"{topic}-unbroken")

    assert published(bootstrap, topic) == export(bootstrap, topic) == export(bootstrap, f"{topic}-unbroken")
    assert (np.array(sizes[-1]) < 1.6 * np.array(sizes[1])).all()
    assert min(map(int, published(bootstrap, topic))) >= 10_000
