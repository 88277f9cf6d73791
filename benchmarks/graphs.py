"""Graphs with known communities: the public ones under SCODA_TEST_DATA, the sample file, and generated ones."""

import functools
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from examples import make_payments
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
_MIXED = [4000, 2000, 1000, 1000] + [300] * 6 + [100] * 15 + [40] * 30 + [20] * 50 + [14] * 60
PLANTED = {
    "sizes 14 to 4,000": {"sizes": _MIXED},
    "sizes 14 to 4,000, with hubs": {"sizes": _MIXED, "hubs": True},
    "sizes 14 to 4,000, with amounts": {"sizes": _MIXED, "amounts": True},
    "five groups of 4,000": {"sizes": [4000] * 5},
    "3,000 groups of 12": {"sizes": [12] * 3000},
}
RANDOM = {
    "random": {"sizes": [50_000]},
    "random, with hubs": {"sizes": [50_000], "hubs": True},
    "random, with amounts": {"sizes": [50_000], "amounts": True},
}
LARGE = {
    "400,000 nodes in groups of 100": {"sizes": [100] * 4000, "degree": 6},
    "400,000 nodes in no groups": {"sizes": [400_000], "degree": 6},
}


class Graph(NamedTuple):
    ids: np.ndarray  # Sorted: a node's index is its place here.
    edges: np.ndarray  # Between ids, as the file has them.
    pairs: np.ndarray  # Between indexes, distinct.
    truth: Cover
    weights: np.ndarray | None = None  # Only where `edges` and `pairs` agree, row for row.


@functools.cache
def load(name):
    if name == "LFR":
        edges, groups = lfr()
        return Graph(np.arange(len(groups)), edges, distinct_pairs(edges), Cover.partition(groups))
    if name == "payments":
        return _payments()
    if name == "clique of 30":
        return from_groups(np.column_stack(np.triu_indices(30, 1)), np.zeros(30, int))
    if recipe := (PLANTED | RANDOM | LARGE).get(name):
        return planted(**recipe)
    edge_file, truth_file, dialect = _FILES[name]
    edges = np.loadtxt(Path(DATA, edge_file), np.int64, **dialect)
    ids, indexes = np.unique(edges, return_inverse=True)
    truth, _ = read_truth(Path(DATA, truth_file), None, set(map(str, ids.tolist())))
    members = np.searchsorted(ids, np.array(truth.nodes, np.int64))
    return Graph(ids, edges, distinct_pairs(indexes.reshape(-1, 2)), Cover.of(members, np.array(truth.labels)))


def from_groups(edges, groups):
    """Node id i is in `groups[i]`. Repeats, self-loops and nodes with no edge are left out."""
    edges = distinct_pairs(edges)
    ids, indexes = np.unique(edges, return_inverse=True)
    return Graph(ids, edges, indexes.reshape(-1, 2), Cover.partition(groups[ids]))


def planted(sizes, degree=12, mixing=0.15, hubs=False, amounts=False):
    """An edge goes to its source's group, or with probability `mixing` to any node. Amounts say nothing of groups."""
    random, groups, bounds = np.random.default_rng(0), np.arange(len(sizes)).repeat(sizes), np.cumsum([0, *sizes])
    activity = np.minimum(random.pareto(2, len(groups)) + 1, 100) if hubs else np.ones(len(groups))
    before, count = np.append(0, activity.cumsum()), len(groups) * degree // 2

    def draw(first, end):
        return before.searchsorted(random.uniform(before[first], before[end], count), "right") - 1

    sources, anywhere = draw(0, -1), random.random(count) < mixing
    targets = np.where(anywhere, draw(0, -1), draw(bounds[groups[sources]], bounds[groups[sources] + 1]))
    graph = from_groups(np.column_stack([sources, targets]), groups)
    return graph._replace(weights=random.lognormal(3, 1.2, len(graph.edges))) if amounts else graph


def rings(edges, count, seed=0):
    """The members and edges of rings of 10 to 15, among nodes of at most the median degree. 7 pairs in 10 join."""
    random = np.random.default_rng(seed)
    nodes, degrees = np.unique(distinct_pairs(edges), return_counts=True)
    quiet, ends = random.permutation(nodes[degrees <= np.median(degrees)]), random.integers(10, 16, count).cumsum()
    for members in np.split(quiet, ends)[:count]:
        pairs = members[np.column_stack(np.triu_indices(len(members), 1))]
        yield set(members.tolist()), pairs[random.random(len(pairs)) < 0.7]


def is_ring(community, ring):
    """Whether the two sets match with an F1 of 0.8."""
    return 2 * len(community & ring) >= 0.8 * (len(community) + len(ring))


def _payments():
    rows = np.loadtxt(Path(make_payments.__file__).with_name("payments.csv"), str, delimiter=",", skiprows=1)
    ordinary, hidden = make_payments.planted()
    group_of = {account: number for number, group in enumerate(ordinary + hidden) for account in group}
    ids, indexes = np.unique(rows[:, :2], return_inverse=True)
    truth = Cover.partition(np.array([group_of[account] for account in ids]))
    return Graph(ids, rows[:, :2], distinct_pairs(indexes.reshape(-1, 2)), truth)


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
