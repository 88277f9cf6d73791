"""`python on_quix.py BROKERS TOPIC EDGES`: SCoDA on a dict, publishing nothing."""

import os
import sys
import uuid

from algorithm import apply
from quixstreams import Application

brokers, topic, edges = sys.argv[1:]
left = int(edges)


def take(event):
    global left
    apply(event["src"], event["dst"])
    left -= 1
    if not left:
        os._exit(0)


app = Application(
    brokers,
    consumer_group=uuid.uuid4().hex,
    auto_offset_reset="earliest",
    consumer_extra_config={"fetch.queue.backoff.ms": 10, "max.partition.fetch.bytes": 4 << 20},
    loglevel="WARNING",
)
app.dataframe(app.topic(topic)).update(take)
app.run()
