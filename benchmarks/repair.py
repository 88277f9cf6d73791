"""Quality and churn of live refinement, beside the alternative: running Louvain or Leiden again after each batch."""

import itertools
import statistics
import time

import numpy as np

from benchmarks import methods
from benchmarks.graphs import DATA, Graph, load
from benchmarks.harness import Row, timed
from scoda_stream import Detector
from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.engines.refine.names import stable_names
from scoda_stream.graph.state import GraphState
from scoda_stream.native.description_length import total_cost
from scoda_stream.scoring.structure import modularity
from scoda_stream.settings import Settings

SNAPSHOTS = 100
PEER_SNAPSHOTS = 3  # A peer takes seconds for each.


def shuffled(name):
    """The graph's pairs in random order, and where each of the second half's batches ends."""
    pairs = np.random.default_rng(0).permutation(load(name).pairs)
    return pairs, np.linspace(len(pairs) // 2, len(pairs), SNAPSHOTS + 1).astype(int)


def labels_by_id(state, nodes):
    labels = np.full(nodes, -1)
    for ids, communities in state.assignments.rows():
        labels[ids.keys] = communities.keys
    return labels


def cold(pairs, refine):
    state = GraphState(Settings(refine=refine))
    state.apply(EdgeBatch(Ids.of(pairs.ravel())))
    state.settle(final=True)
    return state


def live(pairs, ends, refine):
    """Each snapshot's labels, its seconds and whether a pass follows, as in a job whose input is never quiet.

    A background pass ends during the batch after the snapshot that starts it.
    """
    state, nodes = cold(pairs[: ends[0]], refine), pairs.max() + 1
    state.refinement.keep_passes_in_background(state.assignments.labels)
    yield labels_by_id(state, nodes), 0, False
    for start, end in itertools.pairwise(ends):
        seconds = timed(state.apply, EdgeBatch(Ids.of(pairs[start:end].ravel()))) + timed(state.settle)
        state.refinement.start_pass_if_due(state.assignments.labels, quiet_seconds=np.inf)
        while state.refinement.pass_running_since < np.inf and not state.refinement.has_moves_to_publish:
            time.sleep(0.01)
        if state.refinement.refiner.running:
            time.sleep(time.monotonic() - state.refinement.pass_running_since)  # Passes rest as long as they ran.
        yield labels_by_id(state, nodes), seconds, state.refinement.has_moves_to_publish


def old_nodes_moved(before, after):
    return np.count_nonzero((before >= 0) & (before != after))


def saving(pairs, labels):
    """In nats: the graph's description length as one group, less that with these communities."""

    def cost(ends, groups):
        sizes, outside = np.bincount(groups), ends[ends[:, 0] != ends[:, 1]]
        volumes, outsides = (np.bincount(some.ravel(), minlength=len(sizes)).astype(float) for some in (ends, outside))
        return total_cost(sizes.astype(np.int32), volumes, outsides)

    ends, groups = labels[pairs], labels[labels >= 0]
    return cost(np.zeros_like(ends), np.zeros_like(groups)) - cost(ends, groups)


def our_rows(name, refine):
    quality, most_moved = (saving, 0.1) if refine == "auto" else (modularity, 0.2)
    (pairs, ends), before, moved, ratios, seconds = shuffled(name), None, 0, [], []
    for number, (labels, spent, pass_follows) in enumerate(live(pairs, ends, refine)):
        moved += old_nodes_moved(before, labels) if number else 0
        before = labels
        seconds.append(spent)
        # Quality is lowest just before a pass. A cold run for every snapshot would take minutes.
        if number == SNAPSHOTS or (number and pass_follows) or number in (1, 2):
            seen = pairs[: ends[number]]
            ours, afresh = quality(seen, labels), quality(seen, labels_by_id(cold(seen, refine), len(labels)))
            ratios.append(ours / afresh)
    what = f"{name}, `{refine}`"
    shown = f"{ours:,.3f} at the end", f"cold: {afresh:,.3f}"
    yield Row(f"{what}: lowest {quality.__name__}", *shown, min(ratios), at_least=0.98)
    each = moved / (ends[-1] - ends[0])
    spent = f"{statistics.median(seconds) * 1000:.1f} ms a batch"
    yield Row(f"{what}: old nodes moved for each new edge", spent, result=each, at_most=most_moved, unit="")


def peer_row(name, peer):
    """The last few batches. The peer's communities get our stable names, so that only real moves are counted."""
    (pairs, ends), graph = shuffled(name), load(name)
    before, moved, seconds = np.full(len(graph.ids), -1, np.int32), 0, []
    for end in ends[-PEER_SNAPSHOTS - 1 :]:
        groups, spent = methods.PEERS[peer](Graph(graph.ids, None, pairs[:end], None))
        present = np.bincount(pairs[:end].ravel(), minlength=len(groups)) > 0
        labels = stable_names(np.where(present, groups, -1).astype(np.int32), before)
        moved, before = moved + old_nodes_moved(before, labels), labels
        seconds.append(spent)
    each = moved / (ends[-1] - ends[-PEER_SNAPSHOTS - 1])
    spent, quality = (
        f"{statistics.median(seconds) * 1000:.0f} ms a batch",
        f"modularity {modularity(pairs, labels):.3f}",
    )
    return Row(f"{name}, {peer} again: old nodes moved for each new edge", spent, quality, each, unit="")


def small_change_row():
    pairs, _ = shuffled("DBLP")

    def add_and_read(detector, edges):
        detector.add(edges)
        len(detector)

    afresh = statistics.median(timed(add_and_read, Detector(refine="coarse"), pairs) for _ in range(3))
    detector = Detector(refine="coarse")
    add_and_read(detector, pairs[:-20_000])
    more = statistics.median(timed(add_and_read, detector, part) for part in np.split(pairs[-20_000:], 20))
    shown = f"{more * 1000:.2f} ms", f"cold: {afresh * 1000:.0f} ms"
    return Row("`Detector`: 1,000 more edges on DBLP, and a read", *shown, more / afresh, at_most=0.01)


def rows():
    if not DATA:
        return
    yield small_change_row()
    for name in ("DBLP", "Amazon"):
        for refine in ("coarse", "fine"):
            yield from our_rows(name, refine)
        for peer in ("PLM", "Leiden"):
            yield peer_row(name, peer)
