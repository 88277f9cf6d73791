"""A reader's answers while Kafka compacts and expires records, and while input waits."""

import time
from types import SimpleNamespace

import msgspec
from commands import create, eventually, read, send
from confluent_kafka import TopicPartition
from publishing import Publisher

from scoda_stream import Client
from scoda_stream.kafka import groups
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.query import activity, follower
from scoda_stream.query.questions import lookups, report_questions
from scoda_stream.query.view import View
from scoda_stream.store.job_topics import Job
from scoda_stream.store.reports import ReportTopics, StoredEvent, StoredProfile
from scoda_stream.store.snapshot_reader import SnapshotReader

EAGER = {"cleanup.policy": "compact", "segment.ms": "50", "min.cleanable.dirty.ratio": "0.01"}


def publisher_with_reports(cluster, topic):
    """Each of its snapshots has a new profile of the community a, and an event."""
    publisher = Publisher(cluster.address, topic, partitions=1)
    writer, commit = publisher.writer, publisher.writer.commit
    writer.report_topics = ReportTopics(cluster, Job(topic), 1)
    reports = SimpleNamespace(
        count=1,
        profiles=lambda: [(b"a", msgspec.json.encode(StoredProfile(1, 1.0, ["a"], [], [], *[writer.next_number] * 2)))],
        events=lambda: [StoredEvent("grew", "a", [], 1, writer.next_number, time.time())],
    )
    writer.commit = lambda state, contents: commit(state, contents._replace(reports=reports))
    return publisher


def test_compacted_profiles_lead_to_a_later_snapshot_and_expired_events_are_skipped(bootstrap, topic, monkeypatch):
    cluster = Cluster({"bootstrap.servers": bootstrap})
    create(bootstrap, f"{topic}-profiles", 1, EAGER)
    publisher = publisher_with_reports(cluster, topic)
    first = publisher.publish({"a": "a"})
    eventually(lambda: publisher.publish({"a": "a"}) and read(bootstrap, f"{topic}-profiles")[0].offset() > 0)
    expired = TopicPartition(f"{topic}-events", 0, first.reports.events[0])
    [request] = cluster.admin.delete_records([expired]).values()
    request.result()
    publisher.writer.await_visible()
    last = publisher.writer.last.snapshot

    with Client(bootstrap, topic) as client:
        assert [event.snapshot for event in client.events()] == list(range(2, last + 1))

    overtaken, latest = [first], SnapshotReader.latest
    monkeypatch.setattr(SnapshotReader, "latest", lambda reader: overtaken.pop() if overtaken else latest(reader))
    profile = report_questions.profile(follower.load(cluster, Job(topic), profiles=True), "a")
    assert (profile.snapshot, profile.measured) == (last, last)


def test_input_that_waits_too_long_makes_a_job_behind(bootstrap, topic, monkeypatch):
    monkeypatch.setattr(groups, "has_members", lambda *_: True)
    monkeypatch.setattr(activity, "_POLL_SECONDS", 0.02)
    monkeypatch.setattr(activity, "_MIN_GRACE_SECONDS", 1)
    manifest = Publisher(bootstrap, topic).publish({"a": "a"}, interval=0.1)
    following = SimpleNamespace(connected=True, job=Job(topic), view=SimpleNamespace(manifest=manifest))
    watcher = activity.Activity(Cluster({"bootstrap.servers": bootstrap}), following)
    watcher.start()
    try:
        eventually(lambda: watcher.status_and_lag(manifest) == ("caught up", 0))
        send(bootstrap, topic, [b"1 2", b"2 3"])
        eventually(lambda: watcher.status_and_lag(manifest) == ("behind", 2))
    finally:
        watcher.close()


def test_an_id_stays_for_as_long_as_an_extra_membership_names_it():
    view = View()

    def show(records):
        view.stage((list(records), list(records.values())))
        return view.show(SimpleNamespace(snapshot=1, time=0, summary=SimpleNamespace(ignores_case=False)))

    show({b"a": b'{"community": "a", "snapshot": 1, "also": ["z"]}', b"z": b'{"community": "z", "snapshot": 1}'})
    show({b"z": None})
    show({b"b": b'{"community": "a", "snapshot": 3}'})
    assert lookups.node(view, "a").also == ("z",)

    assert show({b"a": b'{"community": "a", "snapshot": 4}'}) == []
    assert (lookups.node(view, "a").also, view.table.index_of(b"z")) == ((), -1)
