"""What overlap and the size cap find, and what they and profiles cost."""

import igraph
import leidenalg
import numpy as np

from benchmarks import live
from benchmarks.graphs import DATA, load
from benchmarks.harness import Row, medians, rate, scoda
from benchmarks.memory import bytes_a_node
from benchmarks.topics import filled, unique
from scoda_stream import Detector, score
from scoda_stream.local.broker import LocalBroker
from scoda_stream.scoring.agreement import average_f1
from scoda_stream.scoring.cover import Cover

BOTH = ["--profiles", "--overlap"]


def f1(graph, overlap):
    detector = Detector(refine="fine", overlap=overlap)
    detector.add(graph.edges)
    communities = detector.communities()
    nodes = np.searchsorted(graph.ids, [node for members in communities for node in members])
    labels = np.arange(len(communities)).repeat([len(members) for members in communities])
    return average_f1(Cover.of(nodes, labels), graph.truth), len(nodes) / len(graph.ids)


def capped_leiden(pairs, cap):
    optimiser, found = leidenalg.Optimiser(), leidenalg.ModularityVertexPartition(igraph.Graph(edges=pairs))
    # In leidenalg 0.12, the cap has no effect unless its enforcement is above 0.
    optimiser.max_comm_size, optimiser.community_constraint_enforcement = cap, 10
    optimiser.set_rng_seed(0)
    optimiser.optimise_partition(found)
    assert max(found.sizes()) <= cap
    return found.modularity


def quality_rows():
    for name in ("DBLP", "Amazon"):
        (without, _), (found, each) = f1(load(name), False), f1(load(name), True)
        shown = f"{each:.2f} memberships a node", f"without: {without:.3f}"
        yield Row(
            f"{name}: F1 of `fine` with `--overlap`",
            *shown,
            found,
            at_least=0.38 if name == "DBLP" else without,
            unit="",
        )
    for name, cap in (("lastfm", 20), ("lastfm", 200), ("DBLP", 100), ("DBLP", 1000)):
        pairs, detector = load(name).pairs, Detector(refine="coarse", max_size=cap)
        detector.add(pairs)
        ours = score(detector.labels(), graph=pairs)["modularity"]
        theirs = capped_leiden(pairs, cap)
        yield Row(
            f"{name}: modularity at `--max-size {cap}`",
            f"{ours:.3f}",
            f"leidenalg: {theirs:.3f}",
            theirs - ours,
            at_most=0.02,
            unit="",
        )


def rate_rows(address, edges=10_000_000):
    topic = filled(address, live.parts(300_000, edges, 0))
    for name, refine in live.REFINED.items():

        def run(*flags, refine=refine):
            return scoda("run", "-b", address, "-t", topic, "-e", "--name", unique("job"), *refine, *flags).seconds

        without, both = medians({"without": run, "both": lambda run=run: run(*BOTH)}).values()
        shown = rate(edges / both), f"without: {rate(edges / without)}"
        yield Row(f"{name} with both: JSON records on 300,000 nodes", *shown, without / both, at_least=0.8)


def memory_rows():
    for refine in ("coarse", "fine"):
        without, both = (bytes_a_node(1_000_000, 20, refine=refine, overlap=on, profiles=on) for on in (False, True))
        yield Row(
            f"`{refine}` with both: peak bytes a node",
            f"{both:.0f}",
            f"without: {without:.0f}",
            both / without,
            at_most=1.25,
        )


def rows():
    yield from quality_rows() if DATA else ()
    yield from memory_rows()
    with LocalBroker() as broker:
        yield from rate_rows(broker.bootstrap)
        yield from live.delay_rows(
            broker.bootstrap, {f"{name} with both": [*flags, *BOTH] for name, flags in live.REFINED.items()}
        )
