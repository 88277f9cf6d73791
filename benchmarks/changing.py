"""Communities of graphs with repeats, and of graphs that change."""

import statistics
from pathlib import Path

import pandas as pd
from sklearn.metrics import adjusted_mutual_info_score

from benchmarks import plots
from benchmarks.graphs import DATA
from benchmarks.harness import Row
from scoda_stream import Detector
from scoda_stream.scoring.drift import regrouping


def ami(detector, truth):
    labels = detector.labels()
    return adjusted_mutual_info_score([truth[node] for node in labels], list(labels.values()))


def drift(**settings):
    detector, curve = Detector(refine="coarse", **settings), {}
    for step, (edges, times, truth) in enumerate(regrouping(20_000, 200, steps=40), 1):
        detector.add(edges, time=times)
        curve[step / 20] = ami(detector, truth)
    return curve


def school(file, seed):
    contacts = pd.read_csv(file, sep="\t", header=None)
    detector = Detector(repeats="count", refine="coarse", seed=seed)
    detector.add(contacts[1], contacts[2])
    return ami(detector, {row[end]: row[end + 2] for row in contacts.to_numpy() for end in (1, 2)})


def rows():
    curves = {f"half-life {life}": drift(half_life=life) for life in (0.1, 0.3)} | {"no decay": drift()}
    plots.drift(curves)
    for name, curve in curves.items():
        target = 0.95 if name == "half-life 0.1" else None
        yield Row(f"Drift, {name}", "AMI at time 1.5", result=curve[1.5], at_least=target, unit="")
    if DATA:
        scores = [school(Path(DATA) / "primary-school/primaryschool.csv.gz", seed) for seed in range(10)]
        yield Row("Primary school", "median AMI, 10 seeds", result=statistics.median(scores), at_least=0.80, unit="")
