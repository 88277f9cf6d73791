"""`scoda detect` as a whole process, beside pyarrow's reader and NetworKit."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import graphs
from benchmarks.harness import Row, medians, process, scoda
from benchmarks.topics import random_edges
from scoda_stream.edges.ids import Ids, render

PYARROW = """
import sys
from pyarrow import csv, int32
csv.read_csv(
    sys.argv[1],
    csv.ReadOptions(column_names=["u", "v"]),
    csv.ParseOptions(delimiter="\\t"),
    csv.ConvertOptions(column_types={"u": int32(), "v": int32()}),
)
"""
NETWORKIT = """
import sys
import networkit
graph = networkit.graphio.EdgeListReader("\\t", 0).read(sys.argv[1])
networkit.community.PLM(graph).run().getPartition()
"""


def written(path, parts):
    with path.open("wb") as file:
        for part in parts:
            file.write(render([b"", b"\t", b"\n"], [Ids.of(part[:, 0]), Ids.of(part[:, 1])])[0].data)
    return path


def best_of_five(run, *words):
    return min(run(*words).seconds for _ in range(5))


def beside_pyarrow(folder):
    file = written(folder / "random.tsv", random_edges(35_000_000, 4_000_000))
    ours = best_of_five(scoda, "detect", file, "--engine", "classic", "--buffer", 0, "--threshold", 2)
    theirs = best_of_five(process, sys.executable, "-c", PYARROW, file)
    yield Row("`classic`, 35M edges", f"{ours:.2f} s", f"pyarrow only reads: {theirs:.2f} s", ours / theirs, at_most=2)


def beside_networkit(name, file, time_target, **memory_targets):
    runs = {mode: lambda mode=mode: scoda("detect", file, "--refine", mode)[:2] for mode in ("coarse", "auto")}
    found = medians({**runs, "theirs": lambda: process(sys.executable, "-c", NETWORKIT, file)[:2]})
    for mode in runs:
        measures = (0, "{:.2f} s".format, time_target), (1, lambda b: f"{b / 1e6:.0f} MB", memory_targets.get(mode))
        for place, show, target in measures:
            ours, theirs = found[mode][place], found["theirs"][place]
            yield Row(f"`{mode}`, {name}", show(ours), f"NetworKit PLM: {show(theirs)}", ours / theirs, at_most=target)


def start(folder):
    file = written(folder / "small.tsv", random_edges(1000, 300))
    found = medians(
        {
            "ours": lambda: scoda("detect", file).seconds,
            "theirs": lambda: process(sys.executable, "-c", "import numba").seconds,
        },
        9,
    )
    ours, theirs = found.values()
    yield Row("A small file", f"{ours:.2f} s", f"`import numba`: {theirs:.2f} s", ours / theirs, at_most=2)


def rows():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        yield from start(folder)
        yield from beside_pyarrow(folder)
        if graphs.DATA:
            yield from beside_networkit("DBLP", written(folder / "dblp.tsv", [graphs.load("DBLP").edges]), 1)
        edges = graphs.lfr(1_000_000)[0]
        file = written(folder / "lfr.tsv", np.array_split(edges, 100))
        yield from beside_networkit(f"LFR of {len(edges) / 1e6:.0f}M edges", file, 0.5, coarse=1 / 3, auto=0.5)
