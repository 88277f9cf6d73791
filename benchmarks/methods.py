"""Ours and the peers. Each takes a graph, and gives each node's label and the seconds that finding them took.

The peers are given no weights.
"""

import random
import time
from functools import partial

import chszlablib
import igraph
import infomap
import networkit
import numpy as np

from scoda_stream import Detector


def ours(graph, **settings):
    detector = Detector(**settings)

    def detect():
        detector.add(graph.edges, weight=graph.weights)
        return detector.threshold  # Reading it settles the labels.

    _, seconds = cpu_timed(detect)
    labels = detector.labels()
    return np.searchsorted(graph.ids, [labels[node] for node in graph.ids.tolist()]), seconds


def _igraph(graph, detect):
    random.seed(0)
    found, seconds = cpu_timed(detect, igraph.Graph(len(graph.ids), graph.pairs))
    return np.array(found.membership), seconds


def _infomap(graph):
    built = infomap.Infomap(two_level=True, silent=True, seed=1, num_trials=1)
    built.add_links(graph.pairs)
    found, seconds = cpu_timed(built.run)
    modules = found.modules()  # A node with no edge has none, and stays alone.
    return np.array([modules.get(node, -node) for node in range(len(graph.ids))]), seconds


def _networkit(graph, algorithm):
    networkit.setNumberOfThreads(1)
    networkit.setSeed(0, False)
    built = networkit.Graph(len(graph.ids))
    built.addEdges(tuple(np.ascontiguousarray(graph.pairs.T, np.uint64)))
    found, seconds = cpu_timed(lambda: algorithm(built).run().getPartition())
    return np.array(found.getVector()), seconds


def _clustre(graph, mode):
    both = np.concatenate([graph.pairs[:, ::-1], graph.pairs])
    starts = np.concatenate([[0], np.bincount(both[:, 0], minlength=len(graph.ids)).cumsum()])
    built = chszlablib.Graph.from_csr(starts, both[np.argsort(both[:, 0], kind="stable"), 1])
    found, seconds = cpu_timed(chszlablib.Decomposition.stream_cluster, built, mode)
    return np.array(found.assignment), seconds


def cpu_timed(function, *arguments):
    # Processor time, which other work on the machine disturbs far less than it does the clock.
    began = time.process_time()
    return function(*arguments), time.process_time() - began


OURS = {
    "classic": partial(ours, engine="classic"),
    "sketch": partial(ours, engine="sketch"),
    "fine": partial(ours, engine="sketch", refine="fine"),
    "coarse": partial(ours, engine="sketch", refine="coarse"),
    "auto": partial(ours, engine="sketch", refine="auto"),
}
PEERS = {
    "Louvain": partial(_igraph, detect=lambda graph: graph.community_multilevel()),
    "Leiden": partial(_igraph, detect=lambda graph: graph.community_leiden("modularity")),
    "Infomap": _infomap,
    "Walktrap": partial(_igraph, detect=lambda graph: graph.community_walktrap().as_clustering()),
    "PLM": partial(_networkit, algorithm=networkit.community.PLM),
    "PLP": partial(_networkit, algorithm=networkit.community.PLP),
    "CluStRE light_plus": partial(_clustre, mode="light_plus"),
    "CluStRE strong": partial(_clustre, mode="strong"),
}
