"""A job that is fed bit by bit, and held against an unbroken run."""

import itertools
import random
import re
import signal
from contextlib import contextmanager

from commands import create, eventually, export, groups, published, read, running, scoda
from confluent_kafka import Producer
from reports import assert_reports_agree, table

from scoda_stream.kafka.cluster import Cluster
from scoda_stream.store.job_graph import load_graph
from scoda_stream.store.job_topics import Job

# Deaths and overdue transactions are noticed sooner than by default, to keep the tests short.
BROKER = {
    "broker.session.timeout.ms": 4000,
    "broker.heartbeat.interval.ms": 300,
    "group.min.session.timeout.ms": 1000,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
}
QUICK = ["-X", "session.timeout.ms=2000", "-X", "heartbeat.interval.ms=200"]
ENGINES = {
    "sketch": (4, ["--repeats", "count"]),
    # One partition, since the weight that a full list gathers for a pair depends on the order of the events.
    "refined": (1, ["--repeats", "count", "--refine", "fine", "--profiles", "--overlap"]),
    "unweighted": (4, []),  # Its checkpoint has no priorities.
    "classic": (1, ["--engine", "classic", "--buffer", 0, "--threshold", 4]),
}


class Stream:
    def __init__(self, bootstrap, topic, folder, engine):
        self.bootstrap, self.topic, self._folder = bootstrap, topic, folder
        self.partitions, self.flags = ENGINES[engine]
        self.words = ["run", "-b", bootstrap, "-t", topic, *self.flags, *QUICK]
        self.edges = self.bad = 0
        self.draw, self._logs = random.Random(0), itertools.count()
        folder.mkdir(exist_ok=True)
        create(bootstrap, topic, self.partitions)
        self._producer = Producer({"bootstrap.servers": bootstrap, "enable.idempotence": True, "log_level": 0})
        if engine in ("refined", "unweighted"):
            self.feed(12_000)  # A smaller sample would have no passes in the background, and few patches.

    def feed(self, count=500):
        """Edges, and one bad record."""
        for _ in range(count):
            edge = f"{self.draw.randrange(3000)} {self.draw.randrange(3000)}"
            self._producer.produce(self.topic, edge, partition=self.draw.randrange(self.partitions))
        self._producer.produce(self.topic, f"bad-{self.bad}")
        assert self._producer.flush(90) == 0
        self.edges, self.bad = self.edges + count, self.bad + 1

    @contextmanager
    def processor(self, *more, interrupt=None):
        """A running `scoda run`; its `log()` is what it has said so far."""
        log = self._folder / f"{next(self._logs)}.log"
        with running(log, *self.words, "--snapshot-interval", "20ms", *more, interrupt=interrupt) as process:
            process.log, process.log_path = log.read_text, log
            yield process

    def await_line(self, process, text):
        def said():
            ended, found = process.poll() is not None, text in process.log()
            assert found or not ended, process.log()
            return found

        eventually(said)

    def catch_up(self, process):
        self.feed()
        self.await_line(process, f": {self.edges:,} edges")

    def feed_until(self, process, text):
        for _ in range(20):
            self.feed()
            eventually(lambda: text in process.log() or f": {self.edges:,} edges" in process.log())
            if text in process.log():
                return
        raise AssertionError(process.log())

    def kill_in_a_pass(self):
        with self.processor(interrupt=("pass", "kill")) as process:
            self.feed()
            self.await_line(process, "Interrupted in a pass")
            assert process.wait(10) == -signal.SIGKILL

    def kill_in_an_overlapped_commit(self, step):
        with self.processor(interrupt=(step, "overlap")) as process:
            self.feed_until(process, "Holding the commit open")
            self.feed()
            self.await_line(process, "Applied edges during the commit")
            assert process.wait(10) == -signal.SIGKILL

    def lose_a_shard(self, process, fault):
        """The processor must notice, and catch up."""
        before = process.log().count("Starting again")
        fault()
        self.catch_up(process)
        assert process.log().count("Starting again") > before, process.log()
        assert "Traceback" not in process.log(), process.log()

    def assert_unbroken(self):
        self.feed()
        logs = [scoda(*self.words, "-e", "--name", name).stderr for name in (self.topic, f"{self.topic}-unbroken")]
        expected = published(self.bootstrap, f"{self.topic}-unbroken")

        assert [re.findall(r"Snapshot \d+: (\S+) edges", log)[-1] for log in logs] == [f"{self.edges:,}"] * 2
        found = published(self.bootstrap, self.topic)
        assert "--overlap" in self.flags or found == export(self.bootstrap, self.topic)
        # Refined communities are named by their history, so only their members can be compared.
        assert groups(found) == groups(expected) if "--refine" in self.flags else found == expected
        assert len(read(self.bootstrap, f"{self.topic}-rejected")) == self.bad
        if "classic" not in self.flags:
            assert stored_lists(self.bootstrap, self.topic) == stored_lists(self.bootstrap, f"{self.topic}-unbroken")
        if "--profiles" in self.flags:
            assert_reports_agree(self.bootstrap, self.topic)
            assert covers(self.bootstrap, self.topic) == covers(self.bootstrap, f"{self.topic}-unbroken")


def stored_lists(bootstrap, name):
    """Each node's sampled neighbours and their priorities, as a restore gives them."""
    state, _ = load_graph(Cluster({"bootstrap.servers": bootstrap}), Job(name))
    names, rows = state.table.ids(slice(state.table.size)).strings(), state.engine.lists.rows
    lists = zip(names, rows.neighbours.tolist(), rows.priorities.tolist(), strict=False)
    return {u: [(names[v], priority) for v, priority in zip(*slots, strict=True) if v >= 0] for u, *slots in lists}


def covers(bootstrap, name):
    """Each community's members, extra ones included."""
    members = {}
    for node, value in table(bootstrap, f"{name}-communities").items():
        for community in (value["community"], *value.get("also", ())):
            members.setdefault(community, []).append(node)
    return sorted(map(sorted, members.values()))
