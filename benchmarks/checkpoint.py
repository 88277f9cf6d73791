"""What the checkpoint costs a job, beside the release db177b4.

Each job first reads three edges a node, of the graphs of `live`. It is then started again, with 1 s snapshots, on a
backlog of new pairs in JSON. Its *top rate* is taken from the restore to the commit of the backlog's last edge.

The *bytes for each new edge* are the keys and values that the state topic gained meanwhile. That backlog is long enough
for the sweep to go through the whole table, which is checked. The job is then killed, and its *restore* is the time
that the next process reports, so the log is as a running job leaves it.
"""

import re
import subprocess
from contextlib import contextmanager
from time import perf_counter

from benchmarks.harness import Row, medians, rate
from benchmarks.live import parts
from benchmarks.released import COMMIT, CURRENT, released
from benchmarks.topics import cluster_at, filled, unique
from scoda_stream.kafka.reading import TopicReader
from scoda_stream.local.broker import LocalBroker
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Manifests

COARSE, AUTO = ["--refine", "coarse"], ["--refine", "auto", "--profiles"]


class PreparedJob:
    """A job of some release, which has read what the topic holds."""

    def __init__(self, release, address, topic, flags):
        self.release, self.address, self.name = release, address, unique("checkpoint")
        self.command = [*release.command, "run", "-b", address, "-t", topic, "--name", self.name, *flags]
        first_run = [*self.command, "-e", "--snapshot-interval", "1h"]
        subprocess.run(first_run, env=release.environment, check=True, capture_output=True)

    @contextmanager
    def running(self):
        """Gives a function that waits for a line of the log."""
        command = [*self.command, "--snapshot-interval", "1s"]
        with subprocess.Popen(command, env=self.release.environment, stderr=subprocess.PIPE, text=True) as process:
            try:
                yield lambda text: next(line for line in process.stderr if text in line)
            finally:
                process.kill()

    def manifest(self):
        with Manifests(cluster_at(self.address), Job(self.name)) as manifests:
            return manifests.latest()

    def top_rate(self, backlog):
        edges = self.manifest().summary.scalars["edges"] + backlog
        with self.running() as until:
            until("Restored")
            began = perf_counter()
            until(f": {edges:,} edges")
            return backlog / (perf_counter() - began)

    def bytes_for_each_edge(self, backlog):
        before = self.manifest().checkpoint
        self.top_rate(backlog)
        after, job = self.manifest().checkpoint, Job(self.name)
        assert after.start >= before.end, "The backlog is too short for a whole sweep."
        with TopicReader(cluster_at(self.address), job.state, {after.partition: before.end}, job.group) as reading:
            reads = reading.until({after.partition: after.end})
            return sum(len(record) + len(record.key()) for records in reads for record in records) / backlog

    def restore_seconds(self):
        with self.running() as until:
            return float(re.search(r"in (\S+) s", until("Restored"))[1])


def prepared(address, nodes, backlog, variants):
    """A job for each release and its flags, with the backlog before it."""
    topic = filled(address, parts(nodes, 3 * nodes, 0), "packed")
    jobs = [PreparedJob(release, address, topic, flags) for release, flags in variants]
    filled(address, parts(nodes, backlog, 1), topic=topic)
    return jobs


def size_rows(address, old, nodes=2_000_000, backlog=8_000_000):
    theirs, ours, auto = prepared(address, nodes, backlog, [(old, COARSE), (CURRENT, COARSE), (CURRENT, AUTO)])
    beside = f"{COMMIT}, `coarse`: {theirs.bytes_for_each_edge(backlog):.0f} B"
    for name, job in {"`coarse`": ours, "`auto` with profiles": auto}.items():
        written = job.bytes_for_each_edge(backlog)
        yield Row("State topic, for each new edge", f"2M nodes, {name}", beside, written, at_most=48, unit=" B")
    before, now = medians({"theirs": theirs.restore_seconds, "ours": ours.restore_seconds}).values()
    yield Row("Restoring 2M nodes", f"{now:.2f} s", f"{COMMIT}: {before:.2f} s", now / before, at_most=1.2)


def coarse_rate_rows(address, old, backlog=6_000_000):
    jobs = prepared(address, 5_000_000, backlog, [(old, COARSE), (CURRENT, COARSE)])
    before, now = (job.top_rate(backlog) for job in jobs)
    yield Row("`coarse`: top rate on 5M nodes", rate(now), f"{COMMIT}: {rate(before)}", now / before, at_least=2)


def auto_rate_rows(address, _, backlog=6_000_000):
    small, large = (
        prepared(address, nodes, backlog, [(CURRENT, AUTO)])[0].top_rate(backlog) for nodes in (300_000, 5_000_000)
    )
    what = "`auto` with profiles: top rate on 5M nodes"
    yield Row(what, rate(large), f"300,000 nodes: {rate(small)}", large / small, at_least=0.6)


def rows():
    with released() as old:
        for measure in (size_rows, coarse_rate_rows, auto_rate_rows):
            with LocalBroker() as broker:
                yield from measure(broker.bootstrap, old)
