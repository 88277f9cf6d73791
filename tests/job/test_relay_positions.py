"""A relay whose group has lost its offsets, as happens a week after the last relay has stopped, or that moves."""

import pytest
from commands import as_text, create, end_offsets, eventually, read, scoda, send
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient
from copies import restore_from_backup, set_offsets

from scoda_stream.records.frames import unpack


class Relayed:
    """A relay has forwarded 100 edges from each of two partitions, and its group is gone."""

    def __init__(self, bootstrap, topic):
        self.bootstrap, self.topic, self.thin, self.sent = bootstrap, topic, f"{topic}-thin", 0
        self.admin = AdminClient({"bootstrap.servers": bootstrap})
        create(bootstrap, topic, 3)
        self.feed()
        self.relay()
        self.expire_group()

    def feed(self):
        for partition in range(2):
            send(
                self.bootstrap,
                self.topic,
                as_text((n, -n) for n in range(self.sent, self.sent + 100)),
                partition=partition,
            )
            self.sent += 100

    def relay(self, *more, check=True):
        return scoda("relay", "-b", self.bootstrap, "-t", self.topic, "--to", self.thin, "-e", *more, check=check)

    def expire_group(self):
        (request,) = self.admin.delete_consumer_groups([f"scoda-{self.thin}-relay-{self.topic}"]).values()
        request.result()

    def expire_records(self, topic, before):
        (request,) = self.admin.delete_records([TopicPartition(topic, 0, before)]).values()
        request.result()

    def forwarded(self):
        return sum(len(unpack(record.value())) for record in read(self.bootstrap, self.thin))


@pytest.fixture
def relayed(bootstrap, topic):
    return Relayed(bootstrap, topic)


def test_it_goes_on_from_what_it_has_written_and_notices_expired_input(relayed):
    relayed.feed()
    relayed.relay()
    assert relayed.forwarded() == 400

    relayed.expire_group()
    relayed.feed()
    relayed.expire_records(relayed.topic, 250)
    assert "has lost offsets 200 to 249" in relayed.relay(check=False).stderr
    relayed.relay("--on-lost-input", "continue")
    assert relayed.forwarded() == 550


def test_it_refuses_to_guess_once_its_output_has_expired_too(relayed):
    relayed.expire_records(relayed.thin, end_offsets(relayed.bootstrap, relayed.thin)[0])

    refused = relayed.relay(check=False)

    assert (refused.returncode, "forwarded twice" in refused.stderr, relayed.forwarded()) == (1, True, 0)
    relayed.relay("--on-lost-input", "continue")
    assert relayed.forwarded() == 200


def test_it_notices_an_input_that_was_made_anew(relayed):
    relayed.admin.delete_topics([relayed.topic])[relayed.topic].result()
    eventually(lambda: relayed.topic not in relayed.admin.list_topics(timeout=10).topics)
    create(relayed.bootstrap, relayed.topic, 3)
    relayed.feed()

    assert "made anew" in relayed.relay(check=False).stderr
    relayed.relay("--on-lost-input", "continue")
    assert relayed.forwarded() == 400


def copy_the_input_and_the_group(relayed, offset):
    """As a tool that keeps offsets does. The group's note names the original."""
    restore_from_backup(relayed.bootstrap, relayed.topic)
    group = f"scoda-{relayed.thin}-relay-{relayed.topic}"
    set_offsets(relayed.bootstrap, group, relayed.topic, {0: offset, 1: offset, 2: 0}, "the-id-of-the-original")


def test_on_a_copy_it_goes_on_from_its_output_though_the_group_is_further(relayed):
    relayed.feed()
    copy_the_input_and_the_group(relayed, 200)

    assert "edges may be skipped" in relayed.relay("--on-copied-input", "group", check=False).stderr
    relayed.relay("--on-copied-input", "same-offsets")
    assert relayed.forwarded() == 400


def test_on_a_copy_it_refuses_a_group_that_its_output_does_not_bear_out(relayed):
    relayed.feed()
    copy_the_input_and_the_group(relayed, 100)
    restore_from_backup(relayed.bootstrap, relayed.thin, lambda records: [])

    assert "edges may be skipped" in relayed.relay("--on-copied-input", "same-offsets", check=False).stderr
    relayed.relay("--on-copied-input", "same-offsets", "--on-lost-input", "continue")
    assert relayed.forwarded() == 200


def test_the_copy_of_an_output_counts_only_as_far_as_its_transactions_are_whole_in_every_partition(bootstrap, topic):
    def relay(*more):
        return scoda("relay", "-b", bootstrap, "-t", topic, "--to", thin, "-e", "--no-thinning", *more).stderr

    create(bootstrap, topic)
    create(bootstrap, thin := f"{topic}-thin", 2)
    send(bootstrap, topic, [b"1 2"])
    relay()
    long_ids = (f"{n:01000} x{n:01000}".encode() for n in range(3000))  # Several frames a transaction.
    send(bootstrap, topic, long_ids)
    relay()
    restore_from_backup(bootstrap, topic)
    last = [record for record in read(bootstrap, thin) if record.partition() == 1][-1].offset()
    restore_from_backup(
        bootstrap, thin, lambda records: [r for r in records if (r.partition(), r.offset()) != (1, last)]
    )

    def pairs():
        return {pair for record in read(bootstrap, thin) for pair in unpack(record.value()).pair_hashes().tolist()}

    assert len(pairs()) < 3001
    relay("--on-copied-input", "same-offsets")
    assert len(pairs()) == 3001


def test_a_new_input_is_not_taken_for_the_copy_of_another_with_a_like_name(relayed):
    create(relayed.bootstrap, other := f"eu.{relayed.topic}")
    send(relayed.bootstrap, other, [b"a b"])

    relayed.relay("-t", other)

    assert relayed.forwarded() == 201
