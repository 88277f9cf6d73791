"""A newcomer's first commands, as whole processes, beside the first `detect --refine coarse` of an earlier release.

Each release starts with an empty SCODA_CACHE_DIR. Python's own bytecode is cached beforehand, as an install does.
`explore` is timed until it has answered the page's first questions. The last rows repeat one command: the kernels that
it keeps busy are compiled along the way, so it slows down before it reaches its lasting speed.
"""

import subprocess
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

from benchmarks.harness import Row, timed
from benchmarks.released import COMMIT, CURRENT, released

PAYMENTS = Path(__file__).parents[1] / "examples" / "payments.csv"
WEIGHTED = ["--weight", "amount", "--time", "time", "--half-life", "7d"]
AUTO = ["detect", PAYMENTS, "--refine", "auto"]
REPEATS = 10


@contextmanager
def empty_cache(release):
    subprocess.run([*release.python, "-m", "compileall", "-q", release.folder / "scoda_stream"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        yield release.environment | {"SCODA_CACHE_DIR": folder, "NUMBA_CACHE_DIR": ""}


def seconds(release, environment, words):
    return timed(lambda: subprocess.run([*release.command, *words], env=environment, capture_output=True, check=True))


def seconds_to_explore(environment):
    began, words = time.perf_counter(), [*CURRENT.command, "explore", PAYMENTS, "--port", "0"]
    with subprocess.Popen(words, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            address = server.stdout.readline().decode().strip().rstrip("/")
            for route in ("/v1/stats", "/v1/communities"):
                urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address + route).close()
            return time.perf_counter() - began
        finally:
            server.terminate()


def rows():
    with released() as old, empty_cache(old) as environment:
        before = seconds(old, environment, ["detect", PAYMENTS, "--refine", "coarse"])

    def row(what, taken, **target):
        return Row(what, f"{taken:.1f} s", f"{COMMIT}, `coarse`: {before:.1f} s", taken / before, **target)

    with empty_cache(CURRENT) as environment:
        yield row("`detect --refine auto`, empty cache", seconds(CURRENT, environment, AUTO), at_most=1 / 3)
        yield row("Then with weights and a half-life", seconds(CURRENT, environment, AUTO + WEIGHTED), at_most=1 / 3)
    with empty_cache(CURRENT) as environment:
        yield row("`explore`, empty cache", seconds_to_explore(environment))
    with empty_cache(CURRENT) as environment:
        repeats = [seconds(CURRENT, environment, AUTO) for _ in range(REPEATS)]
    yield row(f"The slowest of the first {REPEATS} runs of `detect`", max(repeats))
    yield row("The last of them", repeats[-1])
