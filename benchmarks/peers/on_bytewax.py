"""`python on_bytewax.py BROKERS TOPIC EDGES`: SCoDA on a dict, a batch at a time, publishing nothing."""

import os
import sys

import orjson
from algorithm import apply
from bytewax import operators
from bytewax.connectors.kafka import KafkaSource
from bytewax.connectors.stdio import StdOutSink
from bytewax.dataflow import Dataflow
from bytewax.testing import run_main

brokers, topic, edges = sys.argv[1:]
left = int(edges)


def take(records):
    global left
    for record in records:
        event = orjson.loads(record.value)
        apply(event["src"], event["dst"])
    left -= len(records)
    if not left:
        os._exit(0)
    return []


flow = Dataflow("scoda")
tuning = {"fetch.queue.backoff.ms": "10", "max.partition.fetch.bytes": str(4 << 20)}
records = operators.input("edges", flow, KafkaSource([brokers], [topic], add_config=tuning, batch_size=1000))
operators.output("nothing", operators.flat_map_batch("apply", records, take), StdOutSink())
run_main(flow)
