"""Restoring, failing over and relaying."""

import re
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np

from benchmarks.harness import Row, isolated, scoda, timed
from benchmarks.topics import cluster_at, filled, random_edges, unique

NODES = 10_000_000


def restore(bootstrap, name):
    from scoda_stream.job.state import JobState
    from scoda_stream.job.warmup import warm_up
    from scoda_stream.settings import Settings
    from scoda_stream.store.job_topics import Job
    from scoda_stream.store.snapshot_writer import SnapshotWriter

    warm_up(Settings())
    writer, state = SnapshotWriter(cluster_at(bootstrap), Job(name), 4, 600), JobState(Settings())
    writer.last = writer.peek()
    return timed(list, writer.restore(state)) + timed(state.resume, writer.last.summary.scalars)


def restore_seconds(address, job, snapshots, edges):
    for _ in range(snapshots):
        job.add(edges)
        job.snapshot()
    job.writer.await_visible()
    return statistics.median(isolated(restore, address, job.name)[1] for _ in range(5))


def restore_rows(address):
    from benchmarks.jobs import DrivenJob

    job = DrivenJob(address, NODES)
    early = restore_seconds(address, job, 10, 1000)
    yield Row("Restoring 10M nodes", f"{early:.2f} s")
    late = restore_seconds(address, job, 990, 1000)
    yield Row(
        "After 1,000 snapshots of 1,000 edges", f"{late:.2f} s", f"after 10: {early:.2f} s", late / early, at_most=1
    )


@contextmanager
def processor(*words):
    command = [sys.executable, "-m", "scoda_stream", "run", *map(str, words)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        process.until = lambda text: next(line for line in process.stderr if text in line)
        try:
            yield process
        finally:
            process.kill()


def failover_seconds(address, topic):
    """From a kill to the standby's being restored, with default settings."""
    words = ["-b", address, "-t", topic]
    with processor(*words) as first:
        first.until("Restored")
        with processor(*words) as second:
            second.until("Standing by")
            time.sleep(2)
            began = time.perf_counter()
            first.kill()
            second.until("Restored")
            return time.perf_counter() - began


def forwarded_share(address, parts):
    topic = filled(address, parts, "packed", partitions=3)
    command = [sys.executable, "-m", "scoda_stream", "relay", "-b", address, "-t", topic, "--to", unique("thin"), "-e"]
    relays = [subprocess.Popen(command, stderr=subprocess.PIPE, text=True) for _ in range(3)]
    counts = [re.findall(r"Forwarded (\d+) of (\d+)", relay.communicate()[1].replace(",", ""))[0] for relay in relays]
    forwarded, read = np.array(counts, np.int64).sum(axis=0)
    return 100 * forwarded / read


def rows():
    from scoda_stream.local.broker import LocalBroker

    with LocalBroker() as broker:
        address = broker.bootstrap
        yield from restore_rows(address)
        topic = filled(address, random_edges(20_000_000, 5_000_000), "packed")
        scoda("run", "-b", address, "-t", topic, "-e")
        seconds = statistics.median(failover_seconds(address, topic) for _ in range(3))
        yield Row("Failover after `kill -9`", "5M nodes", result=seconds, at_most=15, unit=" s")
        random, pairs = np.random.default_rng(0), next(random_edges(250_000, 50_000))
        streams = {
            "50M edges among 20,000 nodes": random_edges(50_000_000, 20_000),
            "250,000 pairs, 200 times each": (random.permutation(pairs) for _ in range(200)),
        }
        for name, parts in streams.items():
            yield Row("Forwarded by three relays", name, result=forwarded_share(address, parts), unit="%")
