"""A refined job on a stream of only new pairs: its delay and its rate.

The graphs have communities of 100 nodes, inside which nine edges in ten fall.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.freshness import delays
from benchmarks.harness import Row, medians, rate, scoda
from benchmarks.operations import processor
from benchmarks.topics import filled, unique
from scoda_stream.local.broker import LocalBroker

RELEASE = "f0c3941"  # The last commit whose input waited for each snapshot.
SMALL, LARGE, GROUP = 50_000, 5_000_000, 100
BACKLOG = 12_000_000
REFINED = {"`coarse`": ["--refine", "coarse"], "`fine`": ["--refine", "fine"]}


def grouped_edges(nodes, random, count):
    edges = random.integers(0, nodes, (count, 2))
    inside = random.random(count) < 0.9
    edges[inside, 1] = edges[inside, 0] // GROUP * GROUP + edges[inside, 1] % GROUP
    return edges


def parts(nodes, edges, seed):
    random = np.random.default_rng(seed)
    return (grouped_edges(nodes, random, min(250_000, edges - start)) for start in range(0, edges, 250_000))


@contextmanager
def released_code():
    """A folder in which `python -m scoda_stream` runs the release."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "scoda_stream"], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def prepared_jobs(address, nodes, variants):
    """A topic with three edges a node, and for each variant the words that carry on its job, which has read them."""
    topic, jobs = filled(address, parts(nodes, 3 * nodes, 0), "packed"), {}
    for name, (flags, folder) in variants.items():
        jobs[name] = ["-b", address, "-t", topic, "--name", unique("live"), *flags]
        command = [sys.executable, "-m", "scoda_stream", "run", *jobs[name], "-e", "--snapshot-interval", "1h"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return topic, jobs


def p99_delay(address, topic, words, nodes, number):
    random, name = np.random.default_rng(number), words[words.index("--name") + 1]
    found = delays(
        address, topic, 20_000, lambda count: grouped_edges(nodes, random, count), number * LARGE, words, name
    )
    return np.quantile(found, 0.99, method="higher")


def top_rate(words, folder):
    """Edges a second from the restore to the commit of the backlog's last edge, with 1 s snapshots."""
    with processor(*words, "--snapshot-interval", "1s", cwd=folder) as process:
        restored = process.until("Restored")
        began, edges = time.perf_counter(), int(restored.split(": ")[1].split()[0].replace(",", ""))
        process.until(f": {3 * LARGE + BACKLOG:,} edges")
        return (3 * LARGE + BACKLOG - edges) / (time.perf_counter() - began)


def delay_rows(address, variants=REFINED):
    for number, (name, flags) in enumerate(variants.items(), 1):
        found = {}
        for nodes in (SMALL, LARGE):
            topic, jobs = prepared_jobs(address, nodes, {name: (flags, None)})
            found[nodes] = p99_delay(address, topic, jobs[name], nodes, number)
        shown = f"5M nodes: {found[LARGE]:.2f} s", f"50,000 nodes: {found[SMALL]:.2f} s"
        yield Row(f"{name}: p99 delay at 20,000 edges a second", *shown, found[LARGE] / found[SMALL], at_most=1.5)


def top_rate_rows(address):
    with released_code() as folder:
        variants = {RELEASE: ([], folder), "plain": ([], None), **{name: (REFINED[name], None) for name in REFINED}}
        topic, jobs = prepared_jobs(address, LARGE, variants)
        filled(address, parts(LARGE, BACKLOG, 1), topic=topic)
        rates = {name: top_rate(jobs[name], variants[name][1]) for name in variants}
    released = rates.pop(RELEASE)
    for name, ours in rates.items():
        beside = f"{RELEASE}, plain: {rate(released)}"
        yield Row(f"{name}: top rate on 5M nodes", rate(ours), beside, ours / released, at_least=2)


def record_rate_rows(address, edges=10_000_000):
    """Whole runs, with their start and their last full pass."""
    topic = filled(address, parts(300_000, edges, 0))

    def run(flags):
        return lambda: scoda("run", "-b", address, "-t", topic, "-e", "--name", unique("job"), *flags).seconds

    seconds = medians({name: run(flags) for name, flags in {"plain": [], **REFINED}.items()})
    for name in REFINED:
        shown = rate(edges / seconds[name]), f"plain: {rate(edges / seconds['plain'])}"
        yield Row(f"{name}: JSON records on 300,000 nodes", *shown, seconds["plain"] / seconds[name], at_least=0.8)


def rows():
    for measure in (record_rate_rows, delay_rows, top_rate_rows):
        with LocalBroker() as broker:
            yield from measure(broker.bootstrap)
