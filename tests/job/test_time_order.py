"""A job's result depends on the timed history, not on how that is spread over partitions and topics."""

import random
import time

import pytest
from commands import create, eventually, export, metrics_address, published, read, rows, running, scoda, scrape, send
from confluent_kafka import Producer
from histories import DAY, START, YEAR, Event, history, surviving_nodes

FLAGS = ["--time", "at", "--forget-after", "30d"]


def detected(events, *flags):
    """Plain SCoDA's labels are a function of the pairs, so equal labels stand for equal pairs."""
    return rows(scoda("detect", "-", *flags, input="\n".join(map(Event.record, events))).stdout)


def spread(bootstrap, places, events, choose):
    """Fill one partition after the other."""
    chosen = [choose(number, event) for number, event in enumerate(events)]
    for number, (topic, partition) in enumerate(places):
        own = [event.record() for event, place in zip(events, chosen, strict=True) if place == number]
        send(bootstrap, topic, own, partition=partition)


LAYOUTS = {
    "in turn": lambda number, event: number % 4,
    "one period each": lambda number, event: 3 - number * 4 // 150_000,
    "deletes apart, and one partition idle": lambda number, event: 2 if event.delete else number % 50 == 0,
}


@pytest.mark.parametrize(
    "layout", [pytest.param(name, marks=[pytest.mark.slow] * (name != "in turn")) for name in LAYOUTS]
)
def test_every_layout_gives_the_graph_of_the_history(bootstrap, topic, layout):
    events, names = list(history(150_000, 400, deletes=0.1)), [topic, f"{topic}-more"]
    for name in names:
        create(bootstrap, name, 2)
    spread(bootstrap, [(name, partition) for name in names for partition in (0, 1)], events, LAYOUTS[layout])

    done = scoda("run", "-b", bootstrap, "-t", names[0], "-t", names[1], "--name", topic, "-e", *FLAGS)

    assert published(bootstrap, topic) == detected(events, *FLAGS)
    assert set(published(bootstrap, topic)) == surviving_nodes(events, 30 * DAY)
    assert "too late" not in done.stderr


@pytest.mark.slow
def test_partitions_that_are_far_ahead_are_paused_and_lose_nothing(bootstrap, topic):
    events = list(history(150_000, 400, deletes=0.1))
    create(bootstrap, topic, 64)  # So that a partition's share of the memory is less than it holds.
    spread(bootstrap, [(topic, 0), (topic, 1)], events, lambda number, _: number < 75_000)
    done = scoda("run", "-b", bootstrap, "-t", topic, "-e", *FLAGS, "-X", "max.partition.fetch.bytes=200000")

    assert set(published(bootstrap, topic)) == surviving_nodes(events, 30 * DAY)
    assert "150,000 edges" in done.stderr
    assert "too late" not in done.stderr


def test_an_open_transaction_holds_back_no_committed_edge(bootstrap, topic, tmp_path):
    log, events = tmp_path / "log", list(history(100, 10))
    create(bootstrap, topic, 2)
    spread(bootstrap, [(topic, 0), (topic, 1)], events, lambda number, _: number % 2)
    producer = Producer({"bootstrap.servers": bootstrap, "transactional.id": topic, "transaction.timeout.ms": 200_000})
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(topic, Event("x", "y", START).record(), partition=0)
    assert producer.flush(60) == 0

    with running(log, "run", "-b", bootstrap, "-t", topic, *FLAGS, "--snapshot-interval", "50ms"):
        eventually(lambda: ": 100 edges" in log.read_text())
    producer.commit_transaction(60)

    assert "Reading on without" not in log.read_text()


@pytest.mark.slow
def test_frames_are_taken_in_time_order_too(bootstrap, topic):
    events = list(history(150_000, 400, deletes=0.1))
    lines = "\n".join(map(Event.record, events))
    place = ["-b", bootstrap, "-t", topic]
    scoda("produce", "-", *place, "--format", "packed", "--no-shuffle", "--partitions", 3, "--time", "at", input=lines)
    scoda("run", *place, "-e", "--forget-after", "30d")

    assert published(bootstrap, topic) == detected(events, *FLAGS)


def test_wrong_dates_hold_up_no_partition(bootstrap, topic):
    good, draw = list(history(40_000, 100)), random.Random(0)
    events = [Event("x", "y", event.time + YEAR) if draw.random() < 0.1 else event for event in good]
    create(bootstrap, topic, 3)
    spread(bootstrap, [(topic, partition) for partition in range(3)], events, lambda number, _: number % 3)
    scoda("run", "-b", bootstrap, "-t", topic, "-e", *FLAGS)

    right = [event for event in events if event.source != "x"]
    assert set(published(bootstrap, topic)) == surviving_nodes(right, 30 * DAY) | {"x", "y"}


def test_a_delete_overrules_an_earlier_insert_that_comes_after_a_restart(bootstrap, topic):
    words = ["run", "-b", bootstrap, "-t", topic, "-e", "--time", "at"]
    create(bootstrap, topic, 2)
    first = [Event("a", "b", START + 5, delete=True), Event("c", "d", START + 7)]
    send(bootstrap, topic, map(Event.record, first), partition=0)
    scoda(*words)
    second = [Event("b", "a", START + 3), Event("c", "d", START + 6, delete=True), Event("e", "f", START)]
    send(bootstrap, topic, map(Event.record, second), partition=1)
    scoda(*words)

    assert set(published(bootstrap, topic)) == set("cdef")


def test_a_record_with_no_timestamp_is_rejected(bootstrap, topic):
    create(bootstrap, topic)
    send(bootstrap, topic, ["a b"])
    send(bootstrap, topic, ["c d"], timestamp=-1)
    scoda("run", "-b", bootstrap, "-t", topic, "-e", "--forget-after", "30d")

    assert set(published(bootstrap, topic)) == {"a", "b"}
    assert [dict(record.headers())["scoda.reason"] for record in read(bootstrap, f"{topic}-rejected")] == [b"time"]


def test_a_running_job_keeps_its_graph_through_wrong_dates_and_follows_a_real_jump(bootstrap, topic, tmp_path):
    log, before = tmp_path / "log", list(history(1000, 10))
    words = ["run", "-b", bootstrap, "-t", topic, *FLAGS, "--snapshot-interval", "50ms", "--metrics-port", 0]
    create(bootstrap, topic, 2)

    def feed(events, total):
        send(bootstrap, topic, map(Event.record, events), partition=total % 2)
        eventually(lambda: f": {total:,} edges" in log.read_text())

    with running(log, *words):
        feed(before, 1000)
        feed([Event("x", "y", time.time() + 16 * YEAR)] * 501, 1501)
        assert set(export(bootstrap, topic)) == surviving_nodes(before) | {"x", "y"}

        feed([Event("new", "newer", START + 90 * DAY)], 1502)
        feed([Event("old", "older", START)] * 3, 1505)
        assert set(export(bootstrap, topic)) == {"new", "newer"}
        metrics = scrape(metrics_address(log))

    assert (metrics["scoda_future_edges_total"], metrics["scoda_late_edges_total"]) == (501, 3)
    assert "dated in the future" in log.read_text()
    assert "3 edges were too late" in log.read_text()
