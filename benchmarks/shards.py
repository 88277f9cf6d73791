"""Four local shards beside one process: memory, processor time and traffic.

Memory and time are those of whole runs of `scoda run -e` on frames, less those of a run on a tiny topic.
"""

import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks import live
from benchmarks.harness import Row, scoda
from benchmarks.topics import filled, unique
from scoda_stream.local.broker import LocalBroker

SHARDS, NODES, EDGES = ["--shards", "4"], 10_000_000, 40_000_000
AUTO = ["--refine", "auto"]
CAP = 1_200_000_000
DASK = "scoda_stream.workers.process"


class Run(NamedTuple):
    """The arrays have the processor first, then any scheduler and workers. Peaks are of resident memory."""

    name: str
    succeeded: bool
    seconds: float
    cpu: np.ndarray
    peaks: np.ndarray
    traffic: list[int]


def run(address, topic, *flags, cap=np.inf):
    """Like a container's limit, `cap` has a process killed when its resident memory passes it."""
    name, began, used = unique("shards"), time.perf_counter(), {}
    words = [sys.executable, "-m", "scoda_stream", "run", "-b", address, "-t", topic, "-e", "--name", name, *flags]
    with tempfile.TemporaryFile("w+") as log, subprocess.Popen(words, stderr=log) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess, OSError, TypeError):
                parent = psutil.Process(process.pid)
                for each in (parent, *(child for child in parent.children() if DASK in child.cmdline())):
                    peak = 1024 * int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{each.pid}/status").read_text())[1])
                    used[each.create_time(), each.pid] = sum(each.cpu_times()[:2]), peak
                    if peak > cap:
                        each.kill()
            time.sleep(0.05)
        log.seek(0)
        said = log.read()
    assert process.returncode == 0 or cap < np.inf, said
    traffic = re.search(r"Sent ([\d,]+) bytes to the shards, and received ([\d,]+)", said)
    counts = [int(count.replace(",", "")) for count in traffic.groups()] if traffic else []
    cpu, peaks = np.array([used[key] for key in sorted(used)]).T
    return Run(name, process.returncode == 0, time.perf_counter() - began, cpu, peaks, counts)


def beyond_start(address, topic, *flags, cap=np.inf):
    """The run, and its processor time and peak memory beyond a tiny one's."""
    tiny = filled(address, live.parts(1000, 3000, 0), "packed")
    base, whole = run(address, tiny, *flags), run(address, topic, *flags, cap=cap)
    assert whole.succeeded
    return whole, whole.cpu - base.cpu, whole.peaks - base.peaks


def time_rows(what, alone, sharded, edges, target=None):
    (one, one_cpu, _), (four, cpu, _) = alone, sharded
    shown = f"{cpu.sum():.0f} s in {four.seconds:.0f} s", f"one process: {one_cpu.sum():.0f} s in {one.seconds:.0f} s"
    yield Row(f"{what}: processor time of all", *shown, cpu.sum() / one_cpu.sum(), at_most=target)
    each = f"processor {cpu[0] / edges * 1e9:.0f} ns, all workers {cpu[1:].sum() / edges * 1e9:.0f} ns"
    yield Row(
        f"{what}: for each edge", each, "{:.0f} B sent, {:.0f} B received".format(*np.divide(four.traffic, edges))
    )


def memory_row(what, alone, sharded, result, **target):
    shown = f"processor {sharded[2][0] / NODES:.0f} B, largest worker {sharded[2][2:].max() / NODES:.0f} B"
    return Row(f"{what}: peak bytes a node", shown, f"one process: {alone[2][0] / NODES:.0f} B", result, **target)


def plain_rows(address, topic):
    alone, sharded = beyond_start(address, topic), beyond_start(address, topic, *SHARDS, cap=CAP)
    yield from time_rows("Plain", alone, sharded, EDGES, 2)
    yield memory_row("Plain", alone, sharded, sharded[2][0] / NODES, at_most=60, unit=" B")
    exports = [
        scoda("query", "export", "-b", address, "--name", each[0].name, keep_output=True) for each in (alone, sharded)
    ]
    same = sorted(exports[0].stdout.splitlines()) == sorted(exports[1].stdout.splitlines())
    yield Row("Plain: the same labels", "yes" if same else "no", result=float(same), at_least=1, unit="")
    outcome = "runs" if run(address, topic, cap=CAP).succeeded else "is killed"
    yield Row(
        f"With {CAP / 1e9} GB a process", f"runs, with {sharded[0].peaks.max() / 1e9:.2f} GB", f"one process {outcome}"
    )


def auto_rows(address, topic):
    alone, sharded = (beyond_start(address, topic, *AUTO, *flags) for flags in ([], SHARDS))
    yield from time_rows("`auto`", alone, sharded, EDGES, 2)
    yield memory_row("`auto`", alone, sharded, sharded[0].peaks.max() / alone[0].peaks[0], at_most=0.4)


def large_topic(address):
    return filled(address, live.parts(NODES, EDGES, 0), "packed")


def rows():
    with LocalBroker() as broker:
        run(
            broker.bootstrap, filled(broker.bootstrap, live.parts(10**5, 10**6, 0), "packed"), *AUTO, *SHARDS
        )  # Compiles.
        topic = large_topic(broker.bootstrap)
        yield from plain_rows(broker.bootstrap, topic)
        yield from auto_rows(broker.bootstrap, topic)
