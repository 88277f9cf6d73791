"""Several input topics, repeated options, and runs that must not look like a success."""

import json
import signal

from commands import as_text, create, eventually, export, published, random_edges, read, rows, running, scoda, send
from confluent_kafka import Consumer, TopicPartition


def test_a_job_and_a_relay_read_every_topic_once_and_a_job_can_gain_one(bootstrap, topic):
    names, edges = [f"{topic}-{letter}" for letter in "abc"], random_edges(900, 300)
    flags = ["-b", bootstrap, "-e", "--repeats", "count"]
    for place, name in enumerate(names):
        create(bootstrap, name, place + 1)
        send(bootstrap, name, as_text(edges[place:600:3]), partition=place)

    def run(*topics, name=topic):
        return scoda(
            "run", *flags, "--name", name, *(word for each in topics for word in ("-t", each)), check=False
        ).stderr

    assert "needs a name" in scoda("run", *flags, "-t", names[0], "-t", names[1], check=False).stderr
    assert ": 400 edges" in run(names[2], names[1])
    for place, name in enumerate(names):
        send(bootstrap, name, as_text(edges[600 + place :: 3]), partition=0)
    assert f"made from {names[1]}, {names[2]}" in run(names[1])
    assert ": 900 edges" in run(*names)
    assert set(export(bootstrap, topic)) == {node for edge in edges for node in edge}
    with Consumer({"bootstrap.servers": bootstrap, "group.id": f"scoda-{topic}"}) as consumer:
        places = [TopicPartition(names[0], 0), TopicPartition(names[2], 0), TopicPartition(names[2], 2)]
        assert [place.offset for place in consumer.committed(places, 30)] == [300, 100, 200]
    assert {
        json.loads(record.value())["version"]
        for record in read(bootstrap, f"{topic}-state")
        if record.key() == b"manifest"
    } == {2}

    scoda("relay", *flags, "--to", f"{topic}-thin", *(word for name in names for word in ("-t", name)))
    run(f"{topic}-thin", name=f"{topic}-thin")
    run(*names, name=f"{topic}-direct")
    assert published(bootstrap, f"{topic}-thin") == published(bootstrap, f"{topic}-direct")


def test_an_option_given_twice_says_which_value_counts():
    once, twice = (scoda("detect", "-", *flags, "--seed", 2, input="1 2\n2 3\n") for flags in ([], ["--seed=1"]))

    assert rows(twice.stdout) == rows(once.stdout)
    assert "--seed is given 2 times" in twice.stderr
    assert "times" not in once.stderr


def test_a_run_that_rejects_everything_fails_and_so_does_the_mended_one_until_a_reset(bootstrap, topic):
    place = ["-b", bootstrap, "-t", topic]
    mended = ["run", *place, "-e", "--source", "a", "--target", "b"]
    create(bootstrap, topic)
    send(bootstrap, topic, [b'{"a": 1, "b": 2}'] * 3)

    for done in (scoda("run", *place, "-e", check=False), scoda(*mended, check=False)):
        assert done.returncode == 1
        assert "scoda reset" in done.stderr.splitlines()[-1]
    scoda("reset", *place, "--yes")
    assert ": 3 edges" in scoda(*mended).stderr


def test_an_interrupted_run_to_the_end_says_how_far_it_got(bootstrap, topic, tmp_path):
    log = tmp_path / "log"
    create(bootstrap, topic)
    send(bootstrap, topic, as_text(random_edges(300_000, 100)))
    words = ["run", "-b", bootstrap, "-t", topic, "-e", "--snapshot-interval", "1ms", "-X", "queued.min.messages=1"]

    with running(log, *words, interrupt=("begun", "stop")) as process:
        eventually(lambda: "Interrupted" in log.read_text())
        process.send_signal(signal.SIGTERM)
        process.send_signal(signal.SIGCONT)
        assert process.wait(60) == 0
    assert "Stopped before the end" in log.read_text()
