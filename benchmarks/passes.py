"""A cold full pass with `auto`: on 1 core and on 2, on 4 shards, and on shards that are 1 ms and 10 ms away.

The graph has four edges a node, in groups of 100. Shards are Dask workers over plain TCP, behind the proxy of
`delayed`, also where it adds nothing. The rate is that of new pairs, with repair after each 250,000, and no Kafka.
"""

import itertools
import os
import time
from collections import Counter
from unittest import mock

import numpy as np
import psutil

from benchmarks import graphs, live
from benchmarks.delayed import delayed_cluster
from benchmarks.harness import RUNS, Row, medians, rate, timed
from scoda_stream import Detector
from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.engines.refine.search import Start
from scoda_stream.workers import pool

NODES, SHARDS, NEW_EDGES = 1_000_000, 4, 500_000


def filled(parts, **where):
    detector = Detector(refine="auto", **where)
    for part in parts:
        detector.add(part)
    detector._state.drain()
    return detector


def cold_pass(detector):
    """Its labels, which the detector does not take."""
    engine = detector._state.engine
    engine.take_changed()
    return engine.refiner.run_pass(np.full(engine.lists.size, NO_LABEL, np.int32), engine.lists.present(), Start.COLD)[
        0
    ]


def core_rows(name, parts):
    detector, allowed, found = filled(parts), sorted(os.sched_getaffinity(0)), set()

    def on(cores):
        os.sched_setaffinity(0, allowed[:cores])
        return timed(lambda: found.add(cold_pass(detector).tobytes()))

    cold_pass(filled(live.parts(50_000, 300_000, 0)))  # Compiles.
    one, two = medians({1: lambda: on(1), 2: lambda: on(2)}).values()
    os.sched_setaffinity(0, allowed)
    assert len(found) == 1, "The result depends on the cores."
    yield Row(
        f"{name}: a pass on 2 cores, with the same result", f"{two:.2f} s", f"1 core: {one:.2f} s", one / two, 1.6
    )


def shard_rows(nodes=NODES, delays=(1, 10)):
    calls, call = Counter(), pool._Link.__call__

    def counted(link, parcel):
        calls[link] += 1
        return call(link, parcel)

    def measured(step, milliseconds):
        """Seconds, round trips to a shard, and the CPU seconds of the processor and of the workers."""

        def now():
            workers = sum(sum(psutil.Process(worker.pid).cpu_times()[:2]) for worker in cluster.workers)
            return np.array([time.perf_counter(), calls.total() / SHARDS, time.process_time(), workers])

        cluster.delay.value, before = milliseconds / 1000, now()
        step()
        return now() - before

    def take_new_edges():
        for part in live.parts(nodes, NEW_EDGES, next(seeds)):
            detector.add(part)
            len(detector)

    def delay_rows(what, step, show, runs=RUNS):
        found = medians({each: lambda each=each: measured(step, each) for each in (0, *delays)}, runs)
        for each in delays:
            shown = f"{show(found[each][0])}, {found[each][1]:.0f} round trips", f"no delay: {show(found[0][0])}"
            yield Row(f"{what}, {each} ms each way", *shown, found[each][0] / found[0][0], None, {1: 1.2}.get(each))
        return found[0]

    seeds = itertools.count(1)
    with delayed_cluster(SHARDS) as cluster, mock.patch.object(pool._Link, "__call__", counted):
        where = {"shards": SHARDS, "scheduler": cluster.address, "shard_timeout": 300}
        with filled(live.parts(nodes, 4 * nodes, 0), **where) as detector:
            len(detector)  # The first pass, which also compiles.
            *_, ours, theirs = yield from delay_rows("A pass", lambda: cold_pass(detector), "{:.1f} s".format)
            shown = f"{ours:.1f} s", f"4 shards: {theirs:.1f} s"
            yield Row("The processor's share of a pass's CPU time", *shown, ours / (ours + theirs), None, 0.3, "")
            detector._state.engine.keep_passes_in_background(detector._state.assignments.labels)
            take_new_edges()
            yield from delay_rows("New pairs", take_new_edges, lambda seconds: rate(NEW_EDGES / seconds), 3 * RUNS)


def rows():
    yield from core_rows("Groups of 100", live.parts(NODES, 4 * NODES, 0))
    yield from core_rows("LFR of 30M edges", np.array_split(graphs.lfr(NODES)[0], 100))
    yield from shard_rows()
