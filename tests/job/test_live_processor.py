"""A running processor, watched through its topics and its metrics."""

import json
import time

from commands import (
    as_text,
    create,
    end_offsets,
    eventually,
    get,
    metrics_address,
    published,
    random_edges,
    read,
    run_words,
    running,
    scrape,
    send,
)
from confluent_kafka import Producer
from oracles import algorithm_1

WATCHED = ("--snapshot-interval", "100ms", "--metrics-port", 0)


def test_it_waits_for_its_topic_then_reports_its_progress(bootstrap, topic, tmp_path):
    log, edges = tmp_path / "log", random_edges(1000, 400)
    with running(log, *run_words(bootstrap, topic, *WATCHED, "--buffer", 0)):
        address = metrics_address(log)
        eventually(lambda: f"Waiting for the topic {topic}" in log.read_text())
        assert [get(address + path)[0] for path in ("/healthz", "/readyz", "/other")] == [200, 503, 404]

        create(bootstrap, topic)
        eventually(lambda: get(f"{address}/readyz")[0] == 200)
        assert "D = 2" in log.read_text()
        assert "--threshold" in log.read_text()

        send(bootstrap, topic, [*as_text(edges), b"{"])
        eventually(lambda: "Rejected 1 " in log.read_text())
        labels = list(algorithm_1(edges, 2).values())
        expected = {
            "scoda_edges_total": 1000,
            'scoda_rejected_records_total{reason="syntax"}': 1,
            "scoda_lag_records": 0,
            "scoda_nodes": len(labels),
            "scoda_communities": len(set(labels)),
            "scoda_largest_community_nodes": max(map(labels.count, labels)),
            "scoda_threshold": 2,
        }
        eventually(lambda: expected.items() <= scrape(address).items(), 10)
        metrics = scrape(address)

    assert abs(metrics["scoda_last_snapshot_timestamp_seconds"] - time.time()) < 60
    assert 0 < metrics["scoda_moved_edges_ratio"] < 1
    for name in ("state_bytes", "batch_duration_seconds_count", "snapshot_duration_seconds_count"):
        assert metrics[f"scoda_{name}"] > 0
    assert any(name.startswith("scoda_build_info{") for name in metrics)


def test_only_changes_are_written(bootstrap, topic, tmp_path):
    log, edges = tmp_path / "log", random_edges(20_000, 10_000)
    create(bootstrap, topic)
    send(bootstrap, topic, as_text(edges))

    def ends():
        return [end_offsets(bootstrap, f"{topic}-{kind}") for kind in ("communities", "state", "rejected")]

    with running(log, *run_words(bootstrap, topic, *WATCHED, "--buffer", 0, "--threshold", 3)):
        eventually(lambda: "20,000 edges" in log.read_text())
        eventually(lambda: published(bootstrap, topic) == algorithm_1(edges, 3))
        time.sleep(0.3)  # For the last commit's markers.
        idle = ends()
        time.sleep(1)
        assert ends() == idle

        send(bootstrap, topic, [b"a b"])
        eventually(lambda: "a" in published(bootstrap, topic))
        eventually(lambda: "20,001 edges" in log.read_text())

    assignments, state = (
        [record for record in read(bootstrap, f"{topic}-{kind}") if record.offset() >= start[record.partition()]]
        for kind, start in zip(("communities", "state"), idle, strict=False)
    )
    value = {"community": "b", "snapshot": log.read_text().count("Snapshot")}
    assert [(record.key(), json.loads(record.value())) for record in assignments] == [(b"a", value), (b"b", value)]
    assert 0 < sum(map(len, state)) < 8000


def test_the_buffer_drains_on_time_and_fills_again_under_steady_input(bootstrap, topic, tmp_path):
    log, fills = tmp_path / "log", []
    create(bootstrap, topic)
    producer = Producer({"bootstrap.servers": bootstrap, "linger.ms": 0})

    with running(log, *run_words(bootstrap, topic, *WATCHED, "--threshold", 2, "--buffer-wait", "1s")):
        address = metrics_address(log)
        send(bootstrap, topic, [b"a0 b0"])
        # One drain first, so that no kernel is left to compile while the input is timed.
        eventually(lambda: "2 nodes, 1 communities" in log.read_text())
        for number in range(1, 1000):
            producer.produce(topic, f"a{number} b{number}")
            time.sleep(0.003)
            if number >= 500 and number % 50 == 0:
                fills.append(scrape(address)["scoda_buffer_edges"])
        assert producer.flush(30) == 0
        eventually(lambda: len(found := published(bootstrap, topic)) == 2000 and len(set(found.values())) == 1000)

    assert 100 < max(fills) < 900
