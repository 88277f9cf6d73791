"""The engines alone, on dense indexes, beside a plain loop and beside the least that the memory allows."""

import numba
import numpy as np

from benchmarks.harness import Row, medians, rate, timed
from scoda_stream.edges.ids import Ids
from scoda_stream.engines.classic.engine import Classic
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.memory import zeros
from scoda_stream.settings import Settings

NODES, EDGES, BATCH = 4_000_000, 35_000_000, 1 << 16


@numba.njit
def plain_loop(ends, degree, community, threshold):
    for i in range(0, len(ends), 2):
        u, v = ends[i], ends[i + 1]
        degree[u] += 1
        degree[v] += 1
        if degree[u] <= threshold and degree[v] <= threshold:
            if degree[u] <= degree[v]:
                community[u] = community[v]
            else:
                community[v] = community[u]


@numba.njit
def count_degrees(ends, degree):
    for i in range(len(ends) - 64):
        prefetch(degree, ends[i + 64])
        degree[ends[i]] += 1


@numba.njit(_nrt=False)
def touch_rows(ends, rows):
    for i in range(len(ends) - 32):
        for line in range(0, rows.shape[1], 16):
            prefetch(rows[:, line:], ends[i + 32])
            rows[ends[i], line] += 1


def rows_seconds(ends, sample):
    """One write to each cache line of both ends' lists: the least that a sketch can do."""
    rows = zeros((NODES, 2 * sample), np.int32)
    rows[:] = 0
    return timed(touch_rows, ends.view(np.uint32), rows)


def engine_seconds(engine, ends):
    nodes = np.arange(NODES, dtype=np.int32)
    engine.admit(nodes, nodes.astype(np.uint64))

    def apply(batch):  # The sketch's hashing of ids is part of its cost.
        hashed = {"fingerprints": Ids.of(batch).fingerprints().reshape(-1, 2)} if isinstance(engine, Sketch) else {}
        engine.apply(batch, hashed)

    return sum(timed(apply, ends[start : start + 2 * BATCH]) for start in range(0, len(ends), 2 * BATCH))


def limit_seconds(ends):
    degree = zeros(NODES, np.int32)  # On huge pages, as the engines' arrays are.
    degree[:] = 0
    return timed(count_degrees, ends.view(np.uint32), degree)


def rows():
    ends = np.random.default_rng(0).integers(0, NODES, 2 * EDGES, dtype=np.int32)
    measures = {
        "plain loop": lambda: timed(plain_loop, ends, np.zeros(NODES, np.int32), np.arange(NODES, dtype=np.int32), 2),
        "counting degrees": lambda: limit_seconds(ends),
        "touching rows of 8": lambda: rows_seconds(ends, 8),
        "touching rows of 16": lambda: rows_seconds(ends, 16),
        "`classic`": lambda: engine_seconds(Classic(2, 0, 0), ends),
        "`sketch`, k = 8": lambda: engine_seconds(Sketch(Settings(sample=8)), ends),
        "`sketch`, k = 16": lambda: engine_seconds(Sketch(Settings()), ends),
        "`sketch`, k = 16, 2 threads": lambda: engine_seconds(Sketch(Settings(threads=2)), ends),
    }
    medians(measures, 1)  # Compiles.
    seconds = medians(measures, 5)
    for ours, theirs, target in (
        ("`classic`", "plain loop", 2),
        ("`classic`", "counting degrees", 0.65),
        ("`sketch`, k = 8", "plain loop", 1),
        ("`sketch`, k = 16", "plain loop", 0.6),
        ("`sketch`, k = 8", "touching rows of 8", None),
        ("`sketch`, k = 16", "touching rows of 16", None),
        ("`sketch`, k = 16, 2 threads", "plain loop", None),
    ):
        beside = f"{theirs}: {rate(EDGES / seconds[theirs])}"
        yield Row(ours, rate(EDGES / seconds[ours]), beside, seconds[theirs] / seconds[ours], at_least=target)
