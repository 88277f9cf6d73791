"""The first table of QUALITY.md: the three refinements beside Leiden and Infomap."""

import numpy as np

from benchmarks import graphs
from benchmarks.harness import Row
from benchmarks.methods import OURS, PEERS
from benchmarks.quality import SMALL, measured

METHODS = ("auto", "fine", "coarse", "Leiden", "Infomap")


def row(what, values, form=".3f"):
    return Row(what, "; ".join(f"{method} {value:{form}}" for method, value in zip(METHODS, values, strict=True)))


def score_row(name, score):
    return row(f"{name}: {score}", (measured(name, method)[0][score] for method in METHODS))


def ring_rows():
    noise = graphs.planted([100_000], degree=6)
    rings, added = zip(*graphs.rings(noise.edges, 50), strict=True)
    graph, found, counts = graphs.from_groups(np.concatenate([noise.edges, *added]), np.zeros(100_000, int)), [], []
    for method in METHODS:
        labels, _ = (OURS | PEERS)[method](graph)
        near = np.unique(labels[np.isin(graph.ids, list(set().union(*rings)))])
        communities = [set(graph.ids[labels == label].tolist()) for label in near]
        found.append(sum(any(graphs.is_ring(members, ring) for members in communities) for ring in rings))
        counts.append(len(np.unique(labels)))
    yield row("50 rings in 100,000 nodes of noise: rings found", found, ",")
    yield row("50 rings in 100,000 nodes of noise: communities", counts, ",")


def rows():
    for name in ("payments", *(name for name, recipe in graphs.PLANTED.items() if "amounts" not in recipe)):
        yield score_row(name, "f1")
    yield row("random: communities", (measured("random", method)[1] for method in METHODS), ",")
    yield from ring_rows()
    if graphs.DATA:
        yield from (score_row(name, "ami") for name in SMALL)
        for name in ("DBLP", "Amazon"):
            yield from (score_row(name, score) for score in ("f1", "modularity"))
            yield row(f"{name}: CPU seconds", (measured(name, method)[2] for method in METHODS), ".1f")
