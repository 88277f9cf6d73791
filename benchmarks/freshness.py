"""From producing an edge to seeing it in a reader, and what a snapshot costs."""

import statistics
import time

import numpy as np

from benchmarks.harness import Row, rate, timed
from benchmarks.operations import processor
from benchmarks.topics import cluster_at, filled, random_edges

NODES, SECONDS, TICK = 5_000_000, 30, 0.05


def top_rate(address, topic, edges):
    """Edges a second in catching up on a backlog, with snapshots on."""
    with processor("-b", address, "-t", topic, "-e", "--snapshot-interval", "1s") as process:
        process.until("Restored")
        began = time.perf_counter()
        process.wait()
        return edges / (time.perf_counter() - began)


def delays(address, topic, per_second):
    """Each tick sends its share of random edges, and one edge between two new nodes that a reader looks for."""
    from scoda_stream import Client
    from scoda_stream.edges.batch import EdgeBatch
    from scoda_stream.edges.ids import Ids
    from scoda_stream.kafka.producer import BatchProducer

    producer, random = BatchProducer(cluster_at(address), topic, "json"), np.random.default_rng(2)
    waiting, found = {}, []
    with (
        processor("-b", address, "-t", topic, "--snapshot-interval", "1s") as process,
        Client(address, topic) as client,
    ):
        process.until("Restored")
        began, ticks = time.perf_counter(), int(SECONDS / TICK)
        for tick in range(2 * ticks):
            time.sleep(max(0, began + tick * TICK - time.perf_counter()))
            if tick < ticks:
                ends = random.integers(0, NODES, 2 * int(per_second * TICK))
                ends[-2:] = NODES + 2 * tick, NODES + 2 * tick + 1
                waiting[NODES + 2 * tick] = began + tick * TICK
                producer.send(EdgeBatch(Ids.of(ends)))
            seen = [node for node, answer in zip(waiting, client.nodes(list(waiting)), strict=True) if answer.community]
            found += [time.perf_counter() - waiting.pop(node) for node in seen]
            if not waiting:
                break
    return found + [np.inf] * len(waiting)


def rows():
    from benchmarks.harness import scoda
    from benchmarks.jobs import DrivenJob
    from scoda_stream.kafka.local_broker import LocalBroker

    with LocalBroker() as broker:
        address = broker.bootstrap
        topic = filled(address, random_edges(20 * NODES, NODES), "packed")
        scoda("run", "-b", address, "-t", topic, "-e")
        filled(address, random_edges(2 * NODES, NODES, seed=1), topic=topic)
        top = top_rate(address, topic, 2 * NODES)
        p99 = np.quantile(delays(address, topic, top / 2), 0.99, method="higher")
        load = f"JSON at {rate(top / 2)}, 5M nodes"
        yield Row("Produce to reader, p99, 1 s snapshots", load, f"top rate: {rate(top)}", p99, at_most=2, unit=" s")
        job = DrivenJob(address, NODES)
        whole = timed(job.snapshot)
        for edges in (10**3, 10**4, 10**5, 10**6):
            spent = statistics.median(job.add(edges) or timed(job.snapshot) for _ in range(3))
            yield Row(
                f"Snapshot after {edges:,} edges", f"{spent:.3f} s", f"all 5M nodes: {whole:.1f} s", spent / whole
            )
