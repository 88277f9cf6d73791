"""How good the communities are, beside other methods and beside the paper."""

import functools
import sys

from sklearn.metrics import adjusted_mutual_info_score

from benchmarks import paper
from benchmarks.graphs import DATA, load
from benchmarks.harness import Row
from benchmarks.methods import OURS, PEERS
from scoda_stream.scoring.cover import Cover
from scoda_stream.scoring.scores import against_truth
from scoda_stream.scoring.structure import modularity

LARGE, SMALL = ("DBLP", "Amazon", "LFR"), ("football", "email", "lastfm")
TOO_SLOW = {(name, "Walktrap") for name in LARGE} | {("LFR", "Infomap")}
TARGETS = [
    ("DBLP", "sketch", "f1", 0.225),
    ("DBLP", "fine", "f1", 0.32),
    ("Amazon", "fine", "f1", 0.45),
    ("football", "coarse", "ami", 0.85),
    ("email", "coarse", "ami", 0.54),
    ("lastfm", "coarse", "ami", 0.59),
    ("LFR", "coarse", "nmi", 0.97),
]


def rows():
    if not DATA:
        print("Skipping quality: set SCODA_TEST_DATA to the folder of real graphs.", file=sys.stderr)
        return
    for method in OURS.values():
        method(load("football"))  # Keeps compiling out of the times.
    yield from target_rows()
    for name in SMALL + LARGE:
        yield from (comparison_row(name, method) for method in OURS | PEERS if (name, method) not in TOO_SLOW)
    yield from paper.variance_rows("DBLP")
    yield from paper.threshold_rows()
    yield from paper.random_graph_rows()


def target_rows():
    for name, method, score, least in TARGETS:
        value = measured(name, method)[0][score]
        yield Row(f"{name}, {method}: {score}", f"{value:.4f}", result=value, at_least=least, unit="")
    value = measured("DBLP", "sketch")[0]["f1"]
    yield Row("DBLP, sketch: f1", f"{value:.4f}", "paper: 0.23", value, at_most=0.245, unit="")
    for name in ("DBLP", "Amazon"):
        coarse, louvain = (measured(name, method)[0]["modularity"] for method in ("coarse", "Louvain"))
        yield Row(f"{name}, coarse: modularity", f"{coarse:.4f}", f"Louvain: {louvain:.4f}", coarse / louvain, 0.99)


def comparison_row(name, method):
    scores, communities, seconds = measured(name, method)
    shown = ", ".join(f"{score} {value:.3f}" for score, value in scores.items())
    return Row(f"{name}, {method}", shown, f"{communities:,} communities in {seconds:.2f} s")


@functools.cache
def measured(name, method):
    graph = load(name)
    labels, seconds = (OURS | PEERS)[method](graph)
    found = Cover.partition(labels)
    scores = {**against_truth(found, graph.truth), "modularity": modularity(graph.pairs, found.communities)}
    if name in SMALL:
        scores["ami"] = adjusted_mutual_info_score(graph.truth.communities, labels[graph.truth.nodes])
    return scores, len(found.sizes), seconds
