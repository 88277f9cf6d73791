"""The experiments of Hollocou, Maudet, Bonald and Lelarge (arXiv 1703.02955) on plain SCoDA."""

from collections import Counter

import numpy as np

from benchmarks import plots
from benchmarks.graphs import load
from benchmarks.harness import Row
from benchmarks.methods import ours
from scoda_stream import Detector, erdos_renyi
from scoda_stream.scoring.agreement import average_f1
from scoda_stream.scoring.cover import Cover

SEEDS = 10
THRESHOLDS = [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16]
PAPER_F1 = {1: 0.209, 2: 0.260, 3: 0.283, 4: 0.289, 6: 0.282, 8: 0.265}
PAPER_SHARES = {(10, 0.5): 0.752, (50, 0.3): 0.616, (100, 0.5): 0.725, (100, 1.0): 0.868}


def variance_rows(name):
    graph = load(name)
    for engine in ("classic", "sketch"):
        runs = [Cover.partition(ours(graph, engine=engine, seed=seed)[0]) for seed in range(SEEDS)]
        f1, counts = [average_f1(run, graph.truth) for run in runs], [len(run.sizes) for run in runs]
        yield Row(
            f"{name}, {engine}, {SEEDS} seeds: mean ± standard deviation",
            f"F1 {np.mean(f1):.4f} ± {np.std(f1, ddof=1):.4f}",
            f"{np.mean(counts):,.0f} ± {np.std(counts, ddof=1):.0f} communities",
        )


def threshold_rows():
    curves = {name: {d: _f1_without_singletons(load(name), d) for d in THRESHOLDS} for name in ("DBLP", "Amazon")}
    marks = {name: {rule: _threshold(load(name), rule) for rule in ("mode", "median", "mean")} for name in curves}
    plots.f1_against_threshold(curves, marks, {"DBLP": PAPER_F1})
    for d, published in PAPER_F1.items():
        yield Row(f"DBLP, D = {d}: F1 without singletons", f"{curves['DBLP'][d]:.3f}", f"paper: {published:.3f}")
    for name, chosen in marks.items():
        for rule, d in chosen.items():
            yield Row(f"{name}, D = {rule} = {d}: F1 without singletons", f"{curves[name][d]:.3f}")


def random_graph_rows():
    chances = [tenths / 10 for tenths in range(1, 11)]
    curves = {nodes: {chance: _largest_share(nodes, chance, 100) for chance in chances} for nodes in (10, 50, 100)}
    plots.largest_share(curves, PAPER_SHARES)
    for (nodes, chance), published in PAPER_SHARES.items():
        what = f"Erdős-Rényi ({nodes}, {chance}), 1,000 graphs: largest community's share"
        yield Row(what, f"{_largest_share(nodes, chance, 1000):.3f}", f"paper: {published:.3f}")


def _f1_without_singletons(graph, threshold):
    found = Cover.partition(ours(graph, engine="classic", threshold=threshold)[0])
    return average_f1(found.without_singletons(), graph.truth.without_singletons())


def _threshold(graph, rule):
    detector = Detector(engine="classic", threshold=rule)
    detector.add(graph.edges)
    return detector.threshold


def _largest_share(nodes, chance, graphs):
    total = 0
    for seed in range(graphs):
        # Another seed than the graph's, so that the order of the edges is independent of which they are.
        detector = Detector(engine="classic", seed=graphs + seed)
        detector.add(erdos_renyi(nodes, chance, seed))
        total += max(Counter(detector.labels().values()).values(), default=1)
    return total / graphs / nodes
