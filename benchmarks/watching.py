"""How well `watch` finds the rest of a group from some of its members, beside rankings that see every edge."""

import functools
import itertools
from pathlib import Path

import igraph
import numpy as np

from benchmarks import graphs
from benchmarks.harness import Row, timed
from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.graph.analysis.export import graph_text
from scoda_stream.graph.analysis.sampled import SampledGraph
from scoda_stream.graph.analysis.suspects import suspects
from scoda_stream.graph.analysis.why import why
from scoda_stream.graph.state import GraphState
from scoda_stream.scoring.structure import distinct_pairs
from scoda_stream.settings import Settings

SEEDS, PLANTED_GROUPS, MOST_KNOWN_GROUPS, LISTS = range(3), 20, 20, 5
BACKGROUNDS, KNOWN_GROUPS = ["random, with hubs"], ["sizes 14 to 4,000, with hubs"]
if graphs.DATA:
    BACKGROUNDS += ["lastfm", "CollegeMsg"]
    KNOWN_GROUPS += ["lastfm", "email", "football", "DBLP", "Amazon"]
DENSE = "random, with hubs and degree 48"


def ring(size, random):
    pairs = np.column_stack(np.triu_indices(size, 1))
    return pairs[random.random(len(pairs)) < 0.7]


def cycle(size, _):
    return np.column_stack([np.arange(size), np.roll(np.arange(size), 1)])


def fan(size, _):
    """Into one account or out of it: edges have no direction here."""
    return np.column_stack([np.zeros(size - 1, int), np.arange(1, size)])


def scatter_gather(size, _):
    return np.array(list(itertools.product([0, 1], range(2, size))))


SHAPES = {
    "rings": [ring],
    "cycles": [cycle],
    "fans": [fan],
    "scatter-gathers": [scatter_gather],
    "all four shapes": [ring, cycle, fan, scatter_gather],
}


@functools.cache
def background(name):
    if name == DENSE:
        return graphs.planted([5000], degree=48, hubs=True).pairs
    if name != "CollegeMsg":
        return graphs.load(name).pairs
    edges = np.loadtxt(Path(graphs.DATA, "collegemsg/CollegeMsg.txt.gz"), np.int64, usecols=(0, 1))
    return distinct_pairs(np.unique(edges, return_inverse=True)[1].reshape(-1, 2))


def planted(name, shapes, seed):
    """The background's pairs with those of groups of 6 to 15 of its nodes; and all members, as one truth."""
    pairs, random = background(name), np.random.default_rng(seed)
    ends = random.integers(6, 16, PLANTED_GROUPS).cumsum()
    groups = np.split(random.permutation(pairs.max() + 1), ends)[:PLANTED_GROUPS]
    added = [group[shape(len(group), random)] for group, shape in zip(groups, itertools.cycle(SHAPES[shapes]))]
    return distinct_pairs(np.concatenate([pairs, *added])), [np.concatenate(groups)]


def known(name, seed):
    """A graph's pairs, and some of its true groups of 10 or more, each a truth of its own."""
    graph = graphs.load(name)
    linked = np.isin(graph.truth.nodes, graph.pairs)
    nodes, groups = graph.truth.nodes[linked], graph.truth.communities[linked]
    chosen = np.random.default_rng(seed).permutation(np.flatnonzero(np.bincount(groups) >= 10))[:MOST_KNOWN_GROUPS]
    return graph.pairs, [nodes[groups == group] for group in chosen]


def settled(pairs, **settings):
    state = GraphState(Settings(**settings))
    state.take(EdgeBatch(Ids.of(pairs.ravel())))
    state.settle(final=True)
    return state


def rivals(whole, listed):
    """Each one's score for every node."""
    degrees = np.array(whole.degree())
    neighbours = np.concatenate([whole.neighbors(node) for node in listed.tolist()]).astype(int)
    ranks = np.array(whole.personalized_pagerank(reset_vertices=listed.tolist()))
    return {
        "degree": degrees,
        "listed neighbours": np.bincount(neighbours, minlength=len(degrees)),
        "PageRank": ranks,
        "PageRank over degree": ranks / degrees.clip(min=1),
    }


def precision(scores, listed, hidden):
    """The share of true cases among as many top nodes as there are to find. Equal scores share their places."""
    scores = scores.astype(float)
    scores[listed] = -np.inf
    last = np.partition(scores, -len(hidden))[-len(hidden)]
    chance = (len(hidden) - (scores > last).sum()) / (scores == last).sum()
    return np.mean((scores[hidden] > last) + chance * (scores[hidden] == last))


def split(truth, share, random):
    """The listed and the hidden."""
    return np.split(random.permutation(truth), [max(2, round(share * len(truth)))])


def compared(name, make, shares, **settings):
    found = {share: [] for share in shares}
    for seed in SEEDS:
        pairs, truths = make(seed)
        graph = SampledGraph.of(settled(pairs, refine="auto", seed=seed, **settings))
        whole, random = igraph.Graph(edges=pairs), np.random.default_rng(seed)
        for share, truth in itertools.product(shares, truths if len(truths) > 1 else truths * LISTS):
            listed, hidden = split(truth, share, random)
            ours = np.isin(suspects(graph, map(str, listed), len(hidden)).nodes, hidden.astype(str)).mean()
            theirs = {rival: precision(scores, listed, hidden) for rival, scores in rivals(whole, listed).items()}
            found[share].append([ours, *theirs.values()])
    for share, results in found.items():
        ours, *others = np.mean(results, axis=0)
        beside = ", ".join(f"{rival} {value:.3f}" for rival, value in zip(theirs, others, strict=True))
        yield Row(f"{name}, {share:.0%} listed: precision", f"{ours:.3f}", beside, ours / max(others), at_least=0.9)


def costs(nodes=5_000_000):
    random = np.random.default_rng(0)
    sources, anywhere = random.integers(0, nodes, (2, 4 * nodes))
    targets = np.where(random.random(len(sources)) < 0.85, sources // 20 * 20 + anywhere % 20, anywhere)
    state = settled(np.column_stack([sources, targets]), refine="fine")
    graph = SampledGraph.of(state)
    for name, work in {
        "Copying the graph": lambda: SampledGraph.of(state),
        "The top 100 for a list of 10,000": lambda: suspects(graph, map(str, sources[:10_000]), 100),
        "Why": lambda: why(graph, str(sources[0])),
        "GraphML": lambda: sum(map(len, graph_text(graph, "graphml"))),
    }.items():
        seconds = np.median([timed(work) for _ in range(3)])
        yield Row(f"{name}, {len(graph):,} nodes and {len(graph.sample.targets) // 2:,} edges", f"{seconds:.2g} s")


def rows():
    for name, shapes in itertools.product(BACKGROUNDS, SHAPES):
        yield from compared(f"{shapes} in {name}", functools.partial(planted, name, shapes), (0.5, 0.2))
    for name in KNOWN_GROUPS:
        yield from compared(f"groups of {name}", functools.partial(known, name), (0.5, 0.1))
    for sample in (16, 48):
        make = functools.partial(planted, DENSE, "all four shapes")
        yield from compared(f"all four shapes in {DENSE}, --sample {sample}", make, (0.5, 0.2), sample=sample)
    yield from costs()
