import numpy as np
import pytest
from commands import create, eventually, read

from scoda_stream import EdgeProducer, ScodaError
from scoda_stream.records.frames import unpack


def test_edges_go_in_few_frames_with_each_pair_in_order(bootstrap, topic):
    create(bootstrap, topic, 3)
    with EdgeProducer(bootstrap, topic) as producer:
        producer.send("a", 7, weight=2.5, time="1970-01-01T00:01:00Z")
        producer.send_many(np.arange(100, 20_100).reshape(-1, 2))
        producer.delete(7, "a")
    frames = [(record.partition(), unpack(record.value())) for record in read(bootstrap, topic)]
    (first, insert), (second, delete) = [frame for frame in frames if "a" in frame[1].ends.strings()]

    assert (len(frames), sum(len(edges) for _, edges in frames)) == (5, 10_002)
    assert first == second
    assert {name: column.tolist() for name, column in insert.columns.items()} == {"weights": [2.5], "times": [60]}
    assert delete.columns["deletes"].all()


def test_a_lone_edge_does_not_wait_for_a_flush(bootstrap, topic):
    with EdgeProducer(bootstrap, topic) as producer:
        producer.send(1, 2)

        assert unpack(eventually(lambda: read(bootstrap, topic))[0].value()).ends.strings() == ["1", "2"]


def test_a_failed_delivery_is_an_error(bootstrap, topic):
    create(bootstrap, topic, config={"max.message.bytes": "200"})
    with pytest.raises(ScodaError, match="not delivered"), EdgeProducer(bootstrap, topic) as producer:
        producer.send_many(np.arange(1000).reshape(-1, 2))
