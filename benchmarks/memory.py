"""Peak resident memory a node: a job's whole state, ids included, over that of a tiny job."""

import tempfile
import time

import numpy as np

from benchmarks.harness import Row, isolated

NODES = 10_000_000
_FEW_EDGES = 20_000


def job_state(nodes, passes, first_id, settings):
    random = np.random.default_rng(0)

    def batches():
        for start in list(range(0, nodes, 50_000)) * passes:
            sources = np.arange(start, min(nodes, start + 50_000))
            ends = np.column_stack([sources, random.integers(0, nodes, len(sources))]).ravel()
            yield ends.astype(np.uint64) + np.uint64(first_id)

    _run_job(batches(), nodes, settings)


def job_state_of_file(path, edges, unused_id, settings):
    """Read a batch at a time, so that the file is no part of the peak."""
    starts = range(0, edges, _FEW_EDGES)
    _run_job((np.fromfile(path, np.int64, 2 * _FEW_EDGES, offset=16 * start) for start in starts), unused_id, settings)


def _run_job(batches, unused_id, settings):
    from scoda_stream.edges.batch import EdgeBatch
    from scoda_stream.edges.ids import Ids
    from scoda_stream.job.state import JobState
    from scoda_stream.settings import Settings

    state = JobState(Settings(**settings))
    for ends in batches:
        state.apply(EdgeBatch(Ids.of(ends)))
    state.drain()
    if refinement := state.refinement:  # As a job runs them: a cold pass and then a warm one, each on a frozen copy.
        refinement.keep_passes_in_background(state.assignments.labels)
        for new_node in (unused_id, unused_id + 1):
            state.apply(EdgeBatch(Ids.of([new_node, 0])))
            state.settle()
            while not refinement.is_final or refinement.has_moves_to_publish:
                refinement.start_pass_if_due(state.assignments.labels, quiet_seconds=0)
                time.sleep(0.05)
                state.settle()
    state.settle(final=True)
    if state.reporter:
        state.reporter.take(1, True, state.unsaved)


def bytes_a_node(nodes=NODES, passes=2, first_id=0, **settings):
    _, tiny, full = (isolated(job_state, n, passes, first_id, settings)[0].peak_bytes for n in (100, 100, nodes))
    return (full - tiny) / nodes


def bytes_a_node_of(pairs, **settings):
    """Beyond a job of the graph's first edges, which are enough to load the same kernels."""
    with tempfile.NamedTemporaryFile() as file:
        pairs.astype(np.int64).tofile(file.name)
        _, few, full = (
            isolated(job_state_of_file, file.name, edges, int(pairs.max()) + 1, settings)[0].peak_bytes
            for edges in (_FEW_EDGES, _FEW_EDGES, len(pairs))
        )
    return (full - few) / (len(np.unique(pairs)) - len(np.unique(pairs[:_FEW_EDGES])))


def rows():
    classic = {"engine": "classic", "threshold": 2, "buffer": 100_000}
    for what, first_id in (("small ids", 0), ("ids around 2^63", 2**63 - NODES // 2)):
        used = bytes_a_node(first_id=first_id, **classic)
        yield Row(f"`classic`, {what}", "10M nodes", result=used, at_most=40, unit=" B")
    for sample, passes in ((8, 2), (16, 2), (16, 20)):
        what, size = f"`sketch`, k = {sample}", f"10M nodes, {10 * passes}M edges"
        yield Row(what, size, result=bytes_a_node(passes=passes, sample=sample), at_most=8 * sample + 48, unit=" B")
