"""What overlap and the size cap find, and the memory that overlap and profiles take."""

import igraph
import leidenalg
import numpy as np

from benchmarks.graphs import DATA, load
from benchmarks.harness import Row
from benchmarks.memory import bytes_a_node
from scoda_stream import Detector, score
from scoda_stream.scoring.agreement import average_f1
from scoda_stream.scoring.cover import Cover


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


def memory_rows():
    for refine in ("fine", "coarse", "auto"):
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
