"""A relay whose group has lost its offsets, as happens a week after the last relay has stopped."""

import pytest
from commands import as_text, create, end_offsets, eventually, read, scoda, send
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient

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
