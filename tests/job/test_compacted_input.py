"""An input topic from which compaction has removed a delete, and left its tombstone."""

import json

from commands import create, eventually, metrics_address, published, read, running, scoda, scrape, send

COMPACT_AT_ONCE = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0.001"}


def test_a_lone_tombstone_is_counted_or_taken_as_the_delete(bootstrap, topic, tmp_path):
    def change(op, a, b):
        row = {"a": a, "b": b}
        event = {"op": op, "before": row if op == "d" else None, "after": None if op == "d" else row}
        send(bootstrap, topic, [json.dumps(event), None][: 1 + (op == "d")], key=json.dumps(row))

    words, log = ["run", "-b", bootstrap, "-t", topic, "--source", "a", "--target", "b"], tmp_path / "log"
    deleting = [*words, "--name", f"{topic}-deleting", "-e", "--on-tombstone", "delete"]
    create(bootstrap, topic, config=COMPACT_AT_ONCE)
    change("c", 1, 2)
    assert "min.compaction.lag.ms" in scoda(*words, "-e").stderr
    scoda(*deleting)
    change("d", 1, 2)
    eventually(
        lambda: change("c", 3, 4) or not any(b'"d"' in (record.value() or b"") for record in read(bootstrap, topic))
    )
    change("c", 5, 6)
    change("d", 5, 6)
    send(bootstrap, topic, [None], key=b'{"id": 7}')

    with running(log, *words, "--metrics-port", 0, "--snapshot-interval", "100ms"):
        address = metrics_address(log)
        eventually(lambda: "Snapshot" in log.read_text() and scrape(address)["scoda_lag_records"] == 0)
        assert scrape(address)["scoda_lone_tombstones_total"] >= 2
    scoda(*deleting)

    assert "followed no delete" in log.read_text()
    assert set(published(bootstrap, topic)) == set("1234")
    assert set(published(bootstrap, f"{topic}-deleting")) == set("34")
    assert [record.key() for record in read(bootstrap, f"{topic}-deleting-rejected")] == [b'{"id": 7}']
