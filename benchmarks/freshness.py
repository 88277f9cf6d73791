"""From producing an edge to seeing it in a reader, and what a snapshot costs."""

import statistics
import time
from functools import partial

import numpy as np

from benchmarks.harness import Row, rate, timed
from benchmarks.operations import processor
from benchmarks.topics import cluster_at, filled, random_edges

NODES, SECONDS, TICK = 5_000_000, 15, 0.05


def stream(known, new_share, random, count):
    """Repeats of known edges, and a share of new ones."""
    edges = known[random.integers(0, len(known), count)]
    new = random.random(count) < new_share
    edges[new] = random.integers(0, NODES, (new.sum(), 2))
    return edges


def top_rate(address, topic, edges):
    """Edges a second in catching up on a backlog, with snapshots on."""
    with processor("-b", address, "-t", topic, "-e", "--snapshot-interval", "1s") as process:
        process.until("Restored")
        began = time.perf_counter()
        process.wait()
        return edges / (time.perf_counter() - began)


def delays(address, topic, per_second, draw, first_probe, words=None, name=None):
    """Each tick sends its share of edges, and one edge between two new nodes that a reader looks for."""
    from scoda_stream import Client
    from scoda_stream.edges.batch import EdgeBatch
    from scoda_stream.edges.ids import Ids
    from scoda_stream.kafka.producer import BatchProducer

    producer = BatchProducer(cluster_at(address), topic, "json")
    waiting, found = {}, []
    with (
        processor(*(words or ["-b", address, "-t", topic]), "--snapshot-interval", "1s") as process,
        Client(address, name or topic) as client,
    ):
        process.until("Restored")
        began, ticks = time.perf_counter(), int(SECONDS / TICK)
        for tick in range(4 * ticks):
            time.sleep(max(0, began + tick * TICK - time.perf_counter()))
            if tick < ticks:
                ends = draw(int(per_second * TICK)).ravel()
                ends[-2:] = first_probe + 2 * tick, first_probe + 2 * tick + 1
                waiting[first_probe + 2 * tick] = began + tick * TICK
                producer.send(EdgeBatch(Ids.of(ends)))
            seen = [node for node, answer in zip(waiting, client.nodes(list(waiting)), strict=True) if answer.community]
            found += [time.perf_counter() - waiting.pop(node) for node in seen]
            if tick >= ticks and not waiting:
                break
    return found + [np.inf] * len(waiting)


def rows():
    from benchmarks.harness import scoda
    from benchmarks.jobs import DrivenJob
    from scoda_stream.local.broker import LocalBroker

    with LocalBroker() as broker:
        address = broker.bootstrap
        parts, random = list(random_edges(3 * NODES, NODES)), np.random.default_rng(1)
        topic = filled(address, parts, "packed")
        scoda("run", "-b", address, "-t", topic, "-e")
        for number, (share, backlog) in enumerate(((0.01, 5_000_000), (1, 2_000_000)), 1):
            draw = partial(stream, np.concatenate(parts), share, random)
            filled(address, (draw(100_000) for _ in range(backlog // 100_000)), topic=topic)
            top = top_rate(address, topic, backlog)
            p99 = np.quantile(delays(address, topic, top / 2, draw, number * NODES), 0.99, method="higher")
            what, load = f"Produce to reader, p99, {share:.0%} new edges", f"JSON at {rate(top / 2)}"
            yield Row(what, load, f"top rate: {rate(top)}", p99, at_most=2, unit=" s")
        job = DrivenJob(address, NODES)
        whole = timed(job.snapshot)
        for edges in (10**3, 10**4, 10**5, 10**6):
            spent = statistics.median(job.add(edges) or timed(job.snapshot) for _ in range(3))
            yield Row(
                f"Snapshot after {edges:,} edges", f"{spent:.3f} s", f"all 5M nodes: {whole:.1f} s", spent / whole
            )
