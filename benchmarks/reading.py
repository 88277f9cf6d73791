"""A reader of 5M nodes: its memory, its loading, its updates and its look-ups."""

import socket
import statistics
import subprocess
import sys
import time
from functools import partial

from benchmarks.harness import Row, isolated, medians, rate, timed
from benchmarks.released import COMMIT, CURRENT, released
from benchmarks.topics import bare_loop, cluster_at

NODES = 5_000_000


def load(bootstrap, warm_up, name):
    from scoda_stream.query import follower
    from scoda_stream.store.job_topics import Job

    follower.load(cluster_at(bootstrap), Job(warm_up))
    return timed(follower.load, cluster_at(bootstrap), Job(name))


def start_seconds(release, bootstrap, name):
    """A whole process, from its start to its first answer."""
    code = f"from scoda_stream import Client; Client({bootstrap!r}, {name!r}).nodes([0])"
    return timed(lambda: subprocess.run([*release.python, "-c", code], env=release.environment, check=True))


def start_row(bootstrap, warm_up, name):
    with released() as old:
        readers = {"theirs": old, "ours": CURRENT}
        for release in readers.values():
            start_seconds(release, bootstrap, warm_up)
        starts = {who: partial(start_seconds, release, bootstrap, name) for who, release in readers.items()}
        before, now = medians(starts).values()
    return Row("A reader's start on 5M nodes", f"{now:.2f} s", f"{COMMIT}: {before:.2f} s", now / before, at_most=0.5)


def bare(bootstrap, name):
    return timed(bare_loop, bootstrap, f"{name}-communities")


def updates(job):
    """For a small and a large snapshot: its moves, and the processor time that a reader spends on it."""
    from scoda_stream.query.view import View
    from scoda_stream.store.job_topics import Job
    from scoda_stream.store.snapshot_reader import SnapshotReader

    view = View()

    def take(edges):
        job.add(edges)
        manifest = job.snapshot()
        began = time.thread_time()
        for records in reader.up_to(manifest):
            view.stage(records)
        return sum(len(part.nodes) for part in view.show(manifest)), time.thread_time() - began

    with SnapshotReader(job.cluster, Job(job.name)) as reader:
        take(0)
        return [[statistics.median(found) for found in zip(*map(take, [n] * 3), strict=True)] for n in (10**4, 10**5)]


def requests_a_second(port, path, count=4000, at_once=8):
    """Raw sockets on several connections, so that the server is what limits the rate."""
    connections = [socket.create_connection(("127.0.0.1", port)) for _ in range(at_once)]
    began = time.perf_counter()
    for turn in range(count // at_once):
        for place, connection in enumerate(connections):
            node = (turn * at_once + place) * 1237 % NODES
            connection.sendall(f"GET {path.format(node)} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        for connection in connections:
            answer = connection.recv(4096)
            while not answer.endswith((b"}", b"ok\n")):
                answer += connection.recv(4096)
            if not answer.startswith(b"HTTP/1.1 200"):
                return 0
    return count / (time.perf_counter() - began)


def look_ups(bootstrap, name):
    words = [sys.executable, "-m", "scoda_stream", "serve", "-b", bootstrap, "-t", name, "--port", "0"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = int(server.stdout.readline().rpartition(":")[2])
            for _ in range(120):
                if requests_a_second(port, "/v1/nodes/{}", 8):
                    break
                time.sleep(1)
            paths = {"node": "/v1/nodes/{}", "empty": "/healthz"}
            return medians({name: lambda path=path: requests_a_second(port, path) for name, path in paths.items()}, 5)
        finally:
            server.terminate()


def rows():
    from benchmarks.jobs import DrivenJob
    from scoda_stream.local.broker import LocalBroker

    with LocalBroker() as broker:
        address = broker.bootstrap
        tiny, job = DrivenJob(address, 100), DrivenJob(address, NODES)
        for driven in (tiny, job):
            driven.snapshot()
            driven.writer.await_visible()
        peaks = [isolated(load, address, tiny.name, name)[0].peak_bytes for name in (tiny.name, tiny.name, job.name)]
        yield Row(
            "Reader's peak memory a node", "5M nodes", result=(peaks[2] - peaks[1]) / NODES, at_most=64, unit=" B"
        )
        seconds = medians(
            {
                "ours": lambda: isolated(load, address, tiny.name, job.name)[1],
                "bare": lambda: isolated(bare, address, job.name)[1],
            }
        )
        ours, theirs = NODES / seconds["ours"], NODES / seconds["bare"]
        yield Row("Loading", rate(ours), f"bare loop: {rate(theirs)}", ours / theirs, at_least=0.5)
        yield start_row(address, tiny.name, job.name)
        rates = look_ups(address, job.name)
        shown = f"{rates['node']:,.0f}/s", f"empty route: {rates['empty']:,.0f}/s"
        yield Row("HTTP look-ups", *shown, rates["node"] / rates["empty"], at_least=0.7)
        for moves, spent in updates(job):
            loading = f"loading: {seconds['ours']:.1f} s"
            yield Row(f"Taking in {moves:,} moves", f"{spent * 1000:.0f} ms", loading, spent / seconds["ours"])
