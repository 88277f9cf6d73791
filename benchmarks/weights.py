"""Refinement on weighted graphs, beside Leiden on all of their edges."""

import random
import statistics
from pathlib import Path

import igraph
import numpy as np
import pandas as pd

from benchmarks.graphs import DATA
from benchmarks.harness import Row
from scoda_stream import Detector, score

SEEDS = range(5)


def weighted_graphs():
    """Each graph's edges, of shape (n, 2), and their weights."""
    book = pd.read_csv(Path(DATA, "dialects/asoiaf-book1-edges.csv"))
    ends = pd.factorize(book[["Source", "Target"]].to_numpy().ravel())[0]
    yield "A Game of Thrones", ends.reshape(-1, 2), book["weight"].to_numpy(float)
    for name, file, columns in (
        ("CollegeMsg", "collegemsg/CollegeMsg.txt.gz", (0, 1)),
        ("Primary school", "primary-school/primaryschool.csv.gz", (1, 2)),
    ):
        edges = np.loadtxt(Path(DATA, file), np.int64, usecols=columns)
        yield name, edges, np.ones(len(edges))


def ours(edges, weights, seed):
    detector = Detector(refine="coarse", seed=seed)
    detector.add(edges, weight=weights)
    return score(detector.labels(), graph=edges, weight=weights)["modularity"]


def leiden(edges, weights, seed):
    random.seed(seed)
    graph = igraph.Graph(edges=edges, edge_attrs={"weight": weights}).simplify(combine_edges="sum")
    found = graph.community_leiden("modularity", weights="weight")
    return score(dict(enumerate(found.membership)), graph=edges, weight=weights)["modularity"]


def rows():
    for name, edges, weights in weighted_graphs() if DATA else ():
        found, best = (statistics.median(method(edges, weights, seed) for seed in SEEDS) for method in (ours, leiden))
        yield Row(
            f"{name}: weighted modularity", f"{found:.4f}", f"Leiden: {best:.4f}", best - found, at_most=0.01, unit=""
        )
