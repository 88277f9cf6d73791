"""`--refine auto`, with no broker: what it finds, what it costs beside `coarse`, and how it keeps up."""

import statistics
from pathlib import Path

import numpy as np

from benchmarks import repair
from benchmarks.changing import ami
from benchmarks.graphs import DATA, LARGE, PLANTED, RANDOM, is_ring, load, rings
from benchmarks.harness import Row, medians
from benchmarks.memory import bytes_a_node_of
from benchmarks.methods import OURS, cpu_timed
from benchmarks.quality import measured
from scoda_stream import Detector
from scoda_stream.scoring.cover import Cover, overlaps
from scoda_stream.scoring.drift import events_among

REAL = [
    ("football", "ami", 0.94),
    ("email", "ami", 0.61),
    ("lastfm", "ami", 0.61),
    ("DBLP", "f1", 0.26),
    ("Amazon", "f1", 0.43),
]
MODES = ("auto", "coarse")


def matches(name):
    """The F1 of each true group with its best match, the true groups' sizes, and those of the communities."""
    truth, found = load(name).truth, Cover.partition(OURS["auto"](load(name))[0])
    pairs, best = overlaps(truth, found), np.zeros(len(truth.sizes))
    np.maximum.at(best, pairs.first, 2 * pairs.shared / (truth.sizes[pairs.first] + found.sizes[pairs.second]))
    return best, truth.sizes, found.sizes


def quality_rows():
    f1, _, found = matches("payments")
    yield Row("payments: groups found exactly", f"{len(found)} communities", "", sum(f1 == 1), 10, unit="")
    for name in PLANTED:
        f1, sizes, found = matches(name)
        by_group, by_node = f1.mean(), np.average(f1, weights=sizes)
        shown = f"{by_group:.3f} over groups, {by_node:.3f} over nodes", f"{len(found):,} found, of {len(sizes):,}"
        yield Row(f"{name}: mean F1", *shown, min(by_group, by_node), at_least=0.95, unit="")
    for name in (*RANDOM, "clique of 30"):
        *_, found = matches(name)
        share = found.max() / found.sum()
        yield Row(f"{name}: the largest community's share", f"{len(found):,} found", "", share, 0.95, unit="")
    for name, score, least in REAL if DATA else ():
        scores, communities, _ = measured(name, "auto")
        yield Row(f"{name}: {score}", f"{communities:,} communities", "", scores[score], least, unit="")


def tie_rows():
    """The same nodes in two groupings, of which the one with fewer ties has the heavy or the new ones."""
    random, truth = np.random.default_rng(0), np.arange(6000) // 60
    strong, weak = events_among(truth, 18_000, 0, random), events_among(random.permutation(truth), 24_000, 0, random)
    for what, settings, column, values in (
        ("Heavy ties against light", {}, "weight", (1, 1000)),
        ("New ties against old", {"half_life": 60}, "time", (1.7e9, 1.7e9 + 1800)),
    ):
        detector = Detector(refine="auto", **settings)
        for edges, value in zip((weak, strong), values, strict=True):
            detector.add(edges, **{column: value})
        yield Row(f"{what}: ami", "", result=ami(detector, truth), at_least=0.95, unit="")


def cost_rows(name):
    graph = load(name)
    auto, coarse = medians({mode: lambda mode=mode: OURS[mode](graph)[1] for mode in MODES}).values()
    yield Row(f"{name}: a cold run's CPU time", f"{auto:.2f} s", f"`coarse`: {coarse:.2f} s", auto / coarse, at_most=3)
    auto, coarse = (bytes_a_node_of(graph.pairs, refine=mode) for mode in MODES)
    yield Row(f"{name}: peak bytes a node", f"{auto:.0f}", f"`coarse`: {coarse:.0f}", auto / coarse, at_most=1.15)


def closing_ring_rows(name, count=30):
    detector, found, seconds = Detector(refine="auto"), 0, []

    def add_and_read(edges):
        detector.add(edges)
        len(detector)

    _, cold = cpu_timed(add_and_read, load(name).edges)
    for ring, edges in rings(load(name).edges, count):
        seconds.append(cpu_timed(add_and_read, edges)[1])
        found += any(is_ring(members, ring) for members in detector.communities())
    yield Row(f"{name}: rings found as they close", f"{found} of {count}", "", found / count, 0.9, unit="")
    read = statistics.median(seconds)
    shown = f"{read * 1000:.1f} ms", f"cold: {cold * 1000:.0f} ms"
    yield Row(f"{name}: CPU time of that read", *shown, read / cold, at_most=1 / 40)


def ranking_row(name, edges, count=10, seeds=5):
    """Of communities with three members or more, since a job profiles no others."""
    found = {"evidence": 0, "cohesion": 0}
    for seed in range(seeds):
        planted, added = zip(*rings(edges, count, seed), strict=True)
        detector = Detector(refine="auto", seed=seed)
        detector.add(np.concatenate([edges, *added]))
        profiled = [
            (detector.profile(detector.community(min(members))), members)
            for members in detector.communities()
            if len(members) >= 3
        ]
        for field in found:
            top = sorted(profiled, key=lambda each, field=field: -getattr(each[0], field))[:count]
            found[field] += sum(any(is_ring(members, ring) for ring in planted) for _, members in top)
    shown = (f"by {field}: {hits} of {count * seeds}" for field, hits in found.items())
    return Row(f"{name}: planted rings in the top {count}", *shown, found["evidence"] / (count * seeds), 0.9, unit="")


def rows():
    yield from quality_rows()  # First, which also keeps compiling out of the times.
    yield from tie_rows()
    for name in LARGE:
        yield from closing_ring_rows(name)
    if DATA:
        yield ranking_row("CollegeMsg", np.loadtxt(Path(DATA, "collegemsg/CollegeMsg.txt.gz"), int, usecols=(0, 1)))
        yield ranking_row("lastfm", load("lastfm").edges)
        yield from repair.our_rows("DBLP", "auto")
    for name in (*(("DBLP", "Amazon") if DATA else ()), *LARGE):
        yield from cost_rows(name)
