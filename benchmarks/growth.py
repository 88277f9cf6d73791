"""How `Detector`'s time and memory grow, up to a graph of Friendster's size."""

import numpy as np

from benchmarks.harness import Row, isolated, medians, timed
from benchmarks.topics import random_edges

CLASSIC = {"engine": "classic", "threshold": 2, "buffer": 0}


def detect(nodes, edges, settings):
    """Seconds in the detector, without those spent generating edges."""
    from scoda_stream import Detector

    Detector(**settings).add(np.zeros((1, 2), np.uint32))
    detector = Detector(**settings)
    return sum(timed(detector.add, part) for part in random_edges(edges, nodes)) + timed(len, detector)


def measure(nodes, edges, settings):
    finished, seconds = isolated(detect, nodes, edges, settings)
    return seconds, finished.peak_bytes


def rows():
    for name, settings in (("`classic`", CLASSIC), ("`sketch`", {})):
        sizes = {"none": (10, 10), "base": (10**6, 2 * 10**7), "edges": (10**6, 2 * 10**8), "nodes": (10**7, 2 * 10**8)}
        found = medians({size: lambda s=sizes[size], how=settings: measure(*s, how) for size in sizes})
        none, base, edges, nodes = found.values()
        yield Row(
            f"{name}, 10x the edges: time", f"{edges[0]:.2f} s", f"{base[0]:.2f} s", edges[0] / base[0], at_most=11
        )
        for what, larger, target in (("edges", edges, 1.1), ("nodes", nodes, 11)):
            used = [(peak - none[1]) / 1e6 for peak in (larger[1], base[1])]
            shown = (f"{megabytes:.0f} MB" for megabytes in used)
            yield Row(f"{name}, 10x the {what}: memory", *shown, used[0] / used[1], at_most=target)
    seconds, peak = measure(66_000_000, 1_800_000_000, CLASSIC)
    yield Row("`classic`, 66M nodes, 1.8B edges", "time", "the paper: 314 s", seconds, at_most=60, unit=" s")
    yield Row("The same", "peak memory", "the paper: 1.1 GB", peak / 1e9, at_most=2.5, unit=" GB")
