"""A refined job on a stream of only new pairs: its delay and its rate.

The graphs have communities of 100 nodes, inside which nine edges in ten fall.
"""

import time
from functools import partial

import numpy as np

from benchmarks.harness import Row, medians, rate, scoda
from benchmarks.operations import processor
from benchmarks.topics import cluster_at, filled, unique
from scoda_stream import Client
from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.kafka.producer import BatchProducer
from scoda_stream.local.broker import LocalBroker

SMALL, LARGE, GROUP = 50_000, 5_000_000, 100
PER_SECOND, SECONDS, TICK = 20_000, 15, 0.05
REFINED = {"`coarse`": ["--refine", "coarse"], "`auto` with profiles": ["--refine", "auto", "--profiles"]}


def grouped_edges(nodes, random, count):
    edges = random.integers(0, nodes, (count, 2))
    inside = random.random(count) < 0.9
    edges[inside, 1] = edges[inside, 0] // GROUP * GROUP + edges[inside, 1] % GROUP
    return edges


def parts(nodes, edges, seed):
    random = np.random.default_rng(seed)
    return (grouped_edges(nodes, random, min(250_000, edges - start)) for start in range(0, edges, 250_000))


def delays(address, topic, flags, draw, first_probe):
    """Each tick sends its share of edges, and one edge between two new nodes that a reader looks for."""
    producer, waiting, found = BatchProducer(cluster_at(address), topic, "json"), {}, []
    with (
        processor("-b", address, "-t", topic, *flags, "--snapshot-interval", "1s") as process,
        Client(address, topic) as client,
    ):
        process.until("Restored")
        producer.send(EdgeBatch(Ids.of([0, 1])))
        process.until("Snapshot")  # Up to here the job is still starting.
        began, ticks = time.perf_counter(), int(SECONDS / TICK)
        for tick in range(4 * ticks):
            time.sleep(max(0, began + tick * TICK - time.perf_counter()))
            if tick < ticks:
                ends = draw(int(PER_SECOND * TICK)).ravel()
                ends[-2:] = first_probe + 2 * tick, first_probe + 2 * tick + 1
                waiting[first_probe + 2 * tick] = began + tick * TICK
                producer.send(EdgeBatch(Ids.of(ends)))
            seen = [node for node, answer in zip(waiting, client.nodes(list(waiting)), strict=True) if answer.community]
            found += [time.perf_counter() - waiting.pop(node) for node in seen]
            if tick >= ticks and not waiting:
                break
    return found + [np.inf] * len(waiting)


def p99_delay(address, nodes, flags):
    """Of a job that has read three edges a node."""
    topic = filled(address, parts(nodes, 3 * nodes, 0), "packed")
    scoda("run", "-b", address, "-t", topic, *flags, "-e", "--snapshot-interval", "1h")
    found = delays(address, topic, flags, partial(grouped_edges, nodes, np.random.default_rng(1)), LARGE)
    return np.quantile(found, 0.99, method="higher")


def delay_rows(address):
    for name, flags in REFINED.items():
        small, large = (p99_delay(address, nodes, flags) for nodes in (SMALL, LARGE))
        shown = f"5M nodes: {large:.2f} s", f"50,000 nodes: {small:.2f} s"
        yield Row(f"{name}: p99 delay at 20,000 edges a second", *shown, large / small, at_most=1.5)


def record_rate_rows(address, edges=10_000_000):
    """Whole runs, with their start and their last full pass."""
    topic = filled(address, parts(300_000, edges, 0))

    def run(flags):
        return lambda: scoda("run", "-b", address, "-t", topic, "-e", "--name", unique("job"), *flags).seconds

    seconds = medians({name: run(flags) for name, flags in {"plain": [], **REFINED}.items()})
    for name in REFINED:
        shown = rate(edges / seconds[name]), f"plain: {rate(edges / seconds['plain'])}"
        yield Row(f"{name}: JSON records on 300,000 nodes", *shown, seconds["plain"] / seconds[name], at_least=0.8)


def rows():
    for measure in (record_rate_rows, delay_rows):
        with LocalBroker() as broker:
            yield from measure(broker.bootstrap)
