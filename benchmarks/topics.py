"""Topics of random edges, and the bare consumer loop that is their yardstick."""

import uuid

import numpy as np
from confluent_kafka import Consumer, TopicPartition


def unique(prefix):
    return f"{prefix}-{uuid.uuid4().hex[:8]}"


def random_edges(edges, nodes, seed=0, step=1 << 18):
    random = np.random.default_rng(seed)
    for start in range(0, edges, step):
        yield random.integers(0, nodes, (min(step, edges - start), 2), dtype=np.uint32)


def cluster_at(bootstrap):
    from scoda_stream.kafka.cluster import Cluster

    return Cluster({"bootstrap.servers": bootstrap})


def filled(bootstrap, parts, record_format="json", partitions=1, topic=None):
    """A topic with these arrays of edges in it."""
    from scoda_stream.edges.batch import EdgeBatch
    from scoda_stream.edges.ids import Ids
    from scoda_stream.kafka.producer import BatchProducer

    topic = topic or unique(record_format)
    producer = BatchProducer(cluster_at(bootstrap), topic, record_format, partitions)
    for part in parts:
        producer.send(EdgeBatch(Ids.of(part.ravel())))
    producer.flush()
    return topic


def bare_loop(bootstrap, topic, count=1000, starts=None):
    """`Consumer.consume()` to the end of a topic, tuned, doing nothing with the records."""
    tuning = {"fetch.queue.backoff.ms": 10, "fetch.wait.max.ms": 10, "max.partition.fetch.bytes": 4 << 20}
    settings = {"group.id": "bare", "enable.auto.commit": False, "enable.auto.offset.store": False, **tuning}
    with Consumer({"bootstrap.servers": bootstrap, "enable.partition.eof": True, **settings}) as consumer:
        starts = starts or dict.fromkeys(consumer.list_topics(topic).topics[topic].partitions, 0)
        places = [TopicPartition(topic, *start) for start in starts.items()]
        ends = [consumer.get_watermark_offsets(place)[1] for place in places]
        consumer.assign(places)
        while True:
            records = consumer.consume(count, 0.005)
            # A commit marker may stand last.
            if len(records) < count and all(
                max(at.offset, 0) >= end - 1 for at, end in zip(consumer.position(places), ends, strict=True)
            ):
                return
