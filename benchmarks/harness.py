"""Timing, memory, and the rows of the table."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

RUNS = int(os.environ.get("BENCH_RUNS", "3"))


@dataclass
class Row:
    what: str
    measured: str
    beside: str = ""
    result: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    unit: str = "x"

    def __str__(self):
        result = "" if self.result is None else f"{self.result:.3g}{self.unit}"
        target = met = ""
        if self.at_least is not None:
            target, met = f"≥ {self.at_least:.3g}{self.unit}", "yes" if self.result >= self.at_least else "**no**"
        if self.at_most is not None:
            target, met = f"≤ {self.at_most:.3g}{self.unit}", "yes" if self.result <= self.at_most else "**no**"
        return f"| {self.what} | {self.measured} | {self.beside} | {result} | {target} | {met} |"


class Finished(NamedTuple):
    seconds: float
    peak_bytes: int
    stdout: str


def process(*words, keep_output=False):
    """Run a whole process. Its peak memory is its own: a small launcher keeps ours out of the figure."""
    with tempfile.NamedTemporaryFile("r") as report:
        launcher = (
            "import os, subprocess, sys, time; began = time.perf_counter(); code = subprocess.call(sys.argv[2:]); "
            "import resource; peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss; "
            "print(time.perf_counter() - began, peak, file=open(sys.argv[1], 'w')); sys.exit(code)"
        )
        done = subprocess.run(
            [sys.executable, "-c", launcher, report.name, *map(str, words)],
            stdout=subprocess.PIPE if keep_output else subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            check=False,
        )
        if done.returncode:
            raise RuntimeError(f"{words} failed:\n{done.stderr[-3000:]}")
        seconds, peak = report.read().split()
    return Finished(float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024), done.stdout)


def scoda(*words, **options):
    return process(sys.executable, "-m", "scoda_stream", *words, **options)


def isolated(function, *arguments):
    """Call a module's function in a new process: how that went, and what it returned."""
    call = f"import json, {function.__module__} as m; print(json.dumps(m.{function.__name__}(*{arguments!r})))"
    finished = process(sys.executable, "-c", call, keep_output=True)
    return finished, json.loads(finished.stdout.splitlines()[-1])


def timed(function, *arguments):
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def medians(measures, runs=RUNS):
    """Each measure's median, or medians. They take turns, so that a noisy spell hits all alike."""
    rounds = [{name: measure() for name, measure in measures.items()} for _ in range(runs)]
    return {name: np.median([found[name] for found in rounds], axis=0) for name in measures}


def rate(per_second):
    return f"{per_second / 1e6:.3g} M/s"
