"""Graphs with known communities: the public ones under SCODA_TEST_DATA, and LFR."""

import functools
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scoda_stream.cache import cache_dir
from scoda_stream.scoring.cover import Cover
from scoda_stream.scoring.files import read_truth
from scoda_stream.scoring.structure import distinct_pairs

DATA = os.environ.get("SCODA_TEST_DATA")
_FILES = {
    "DBLP": ("dblp/com-dblp.ungraph.txt.gz", "dblp/com-dblp.all.cmty.txt.gz", {}),
    "Amazon": ("amazon/out.com-amazon.gz", "amazon/top5000.cmty.txt.gz", {"comments": "%"}),
    "football": ("football/football.edges", "football/football.clusters", {}),
    "email": ("email-eu-core/email-Eu-core.txt", "email-eu-core/email-Eu-core-department-labels.txt", {}),
    "lastfm": ("lastfm-asia/edges.csv", "lastfm-asia/target.csv", {"delimiter": ",", "skiprows": 1}),
}


class Graph(NamedTuple):
    ids: np.ndarray  # Sorted: a node's index is its place here.
    edges: np.ndarray  # Between ids, as the file has them.
    pairs: np.ndarray  # Between indexes, distinct.
    truth: Cover


@functools.cache
def load(name):
    if name == "LFR":
        edges, groups = lfr()
        return Graph(np.arange(len(groups)), edges, distinct_pairs(edges), Cover.partition(groups))
    edge_file, truth_file, dialect = _FILES[name]
    edges = np.loadtxt(Path(DATA, edge_file), np.int64, **dialect)
    ids, indexes = np.unique(edges, return_inverse=True)
    truth, _ = read_truth(Path(DATA, truth_file), None, set(map(str, ids.tolist())))
    members = np.searchsorted(ids, np.array(truth.nodes, np.int64))
    return Graph(ids, edges, distinct_pairs(indexes.reshape(-1, 2)), Cover.of(members, np.array(truth.labels)))


def lfr(nodes=100_000, degree=60, mixing=0.4, seed=1):
    """Edges of shape (n, 2) and each node's community: degrees up to 200, communities of 200 to 1,000."""
    path = cache_dir() / "benchmarks" / f"lfr-{nodes}-{degree}-{mixing}-{seed}.npz"
    if not path.exists():
        edges, groups = _generate_lfr(nodes, degree, mixing, seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(draft, edges=edges, groups=groups)
        draft.replace(path)
    with np.load(path) as saved:
        return saved["edges"], saved["groups"]


def _generate_lfr(nodes, degree, mixing, seed):
    import networkit

    networkit.setNumberOfThreads(1)  # With more, the seed does not fix the graph.
    networkit.setSeed(seed, False)
    generator = networkit.generators.LFRGenerator(nodes)
    generator.generatePowerlawDegreeSequence(degree, 200, -2)
    generator.generatePowerlawCommunitySizeSequence(200, 1000, -1)
    generator.setMu(mixing)
    edges = np.fromiter(generator.generate().iterEdges(), (np.int32, 2))
    return edges, np.array(generator.getPartition().getVector())
