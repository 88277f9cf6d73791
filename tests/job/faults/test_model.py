"""A running job against a model, under drawn edges, deletes, expiry, ids, pauses, restarts and flags.

Each snapshot is held against the model twice: as a plain consumer reads the topic, and as `Client` shows it.
"""

import json
import random
import signal
import time
from contextlib import ExitStack

import networkx as nx
import pytest
from commands import create, eventually, read, running, send
from histories import DAY, START, Event, surviving_pairs

from scoda_stream import Client, Detector

FORGET_AFTER = 30 * DAY
SPELLINGS = [str, "c{}".format, "customer-{}".format, "-{}".format, lambda number: f'{"é" * 300} "{number}"']
FIXED_FLAGS = [[], ["--repeats", "count"], ["--half-life", "90d"]]
CHANGING_FLAGS = [
    [],
    ["--profiles"],
    ["--refine", "auto", "--profiles"],
    ["--refine", "coarse"],
    ["--refine", "fine", "--profiles", "--overlap"],
    ["--refine", "coarse", "--max-size", "4"],
]


class Model:
    def __init__(self, draw):
        self.events, self._draw, self._now = [], draw, START
        # Groups of 10 and no edge between them, so that every node samples all of its pairs.
        self._groups = [[draw.choice(SPELLINGS)(10 * group + member + 1) for member in range(10)] for group in range(8)]

    def more(self):
        """Some inserts and deletes, now and then after so long that nodes expire."""
        draw, first = self._draw, len(self.events)
        self._now += draw.choice([1, 1, 1, 12 * DAY, 25 * DAY])
        pairs, groups = sorted(map(sorted, self.graph(first).edges)), draw.sample(self._groups, 3)
        changes = [(*draw.sample(draw.choice(groups), 2), False) for _ in range(draw.choice([1, 5, 40]))]
        changes += [(u, v, True) for u, v in draw.sample(pairs, len(pairs) // draw.choice([1, 3, 10])) if u != v]
        for source, target, delete in draw.sample(changes, len(changes)):
            self._now += 1
            self.events.append(Event(source, target, self._now, delete))
        return self.events[first:]

    def graph(self, count):
        pairs, alone = surviving_pairs(self.events[:count], FORGET_AFTER)
        return nx.Graph([*map(tuple, pairs), *((node, node) for node in alone)])

    def check(self, labels, summary):
        graph, settings = self.graph(summary["scalars"]["edges"]), summary["settings"]
        assert labels.keys() == set(graph)
        assert (len(labels), len(set(labels.values()))) == (summary["nodes"], summary["communities"])
        if not settings["refine"]:
            assert all(nx.has_path(graph, node, community) for node, community in labels.items())
        if not settings["refine"] and not settings["half_life"] and settings["repeats"] == "ignore":
            detector = Detector()
            detector.add(list(graph.edges))
            assert labels == detector.labels()


def snapshots(bootstrap, topic):
    """Each snapshot's summary, and its table as a plain consumer builds it, by the snapshot's number."""
    manifests = [json.loads(r.value())["manifest"] for r in read(bootstrap, f"{topic}-state") if r.key() == b"manifest"]
    records, found = read(bootstrap, f"{topic}-communities"), {}
    for manifest in manifests:
        latest = {r.key().decode(): r.value() for r in records if r.offset() < manifest["ends"][str(r.partition())]}
        table = {node: json.loads(value) for node, value in latest.items() if value is not None}
        found[manifest["snapshot"]] = manifest["summary"], table
    return found


def shown_by(client):
    table, found = client.to_arrow(), {}
    for row in table.to_pylist():
        found.setdefault(row["node"], []).append(row["community"])
    return int(table.schema.metadata[b"snapshot"]), found


def follow_a_job(bootstrap, topic, log, seed, steps):
    draw = random.Random(seed)
    model, seen_by_client = Model(draw), {}
    words = ["run", "-b", bootstrap, "-t", topic, "--time", "at", "--forget-after", "30d", "--buffer-wait", "100ms"]
    words += ["--snapshot-interval", "50ms", "-X", "session.timeout.ms=6000", *FIXED_FLAGS[seed % len(FIXED_FLAGS)]]
    create(bootstrap, topic, 3)
    with ExitStack() as stack:
        process = client = None
        for _ in range(steps):
            send(bootstrap, topic, map(Event.record, model.more()), partition=draw.randrange(3))
            if process and draw.random() < 0.12:
                process.send_signal(draw.choice([signal.SIGTERM, signal.SIGTERM, signal.SIGKILL]))
                process.wait(60)
            if not process or process.poll() is not None:
                process = stack.enter_context(running(log, *words, *draw.choice(CHANGING_FLAGS)))
            eventually(lambda: f": {len(model.events):,} edges" in log.read_text(), 200)
            client = client or stack.enter_context(eventually(lambda: Client(bootstrap, topic)))
            eventually(lambda client=client: client.stats().edges == len(model.events))
            for _ in range(draw.choice([1, 1, 1, 10])):  # In a pause, full passes and profiles catch up.
                seen_by_client.update([shown_by(client)])
                time.sleep(0.05)

    published = snapshots(bootstrap, topic)
    assert "Traceback" not in log.read_text()
    assert min(len(published), len(seen_by_client)) >= steps
    for summary, table in published.values():
        model.check({node: value["community"] for node, value in table.items()}, summary)
    for number, shown in seen_by_client.items():
        assert shown == {node: [v["community"], *v.get("also", [])] for node, v in published[number][1].items()}
    assert any(record.value() is None for record in read(bootstrap, f"{topic}-communities"))


def test_every_snapshot_agrees_with_the_model(bootstrap, topic, tmp_path):
    follow_a_job(bootstrap, topic, tmp_path / "log", seed=0, steps=20)


@pytest.mark.soak
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_every_snapshot_of_a_long_run_agrees_with_the_model(bootstrap, topic, tmp_path, seed):
    follow_a_job(bootstrap, topic, tmp_path / "log", seed, steps=120)
