"""When kernels are interpreted and when compiled, what the user sees of it, and sharing the cache."""

import logging
import os
import pty
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from commands import scoda

from scoda_stream.native import first_run, kernel_cache, progress
from scoda_stream.native.first_run import SMALL_BYTES, interpreting_if_small
from scoda_stream.native.jit import kernel

PAYMENTS = Path(__file__).parents[2] / "examples" / "payments.csv"


def count_up(counts, rounds):
    for step in range(rounds):
        counts[step % len(counts)] += 1
    return counts[0]


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    for module in (first_run, kernel_cache):
        monkeypatch.setattr(module, "FOLDER", tmp_path / "cache")
    monkeypatch.setattr(first_run, "_SECONDS_TO_START", 0.0)


def is_compiled_by_a_run(file, rounds=10):
    new = kernel(count_up)
    with interpreting_if_small(file):
        assert new(np.zeros(10, np.int64), rounds) == rounds // 10
    return bool(new.signatures)


def test_a_first_detect_compiles_nothing_and_gives_the_same(tmp_path):
    (tmp_path / "edges.csv").write_text("".join(PAYMENTS.read_text().splitlines(keepends=True)[:500]))
    words = ["--refine", "auto", "--weight", "amount", "--time", "time", "--half-life", "7d"]

    first = scoda("detect", tmp_path / "edges.csv", *words, env={"SCODA_CACHE_DIR": str(tmp_path / "cache")})
    piped = scoda("detect", "-", *words, input=(tmp_path / "edges.csv").read_text())

    assert not list(tmp_path.rglob("*.nbc"))
    assert "Compiling" not in first.stderr
    assert first.stdout == piped.stdout


@pytest.mark.usefixtures("empty_cache")
class TestWhenToCompile:
    def test_not_for_a_little_work_on_a_small_file(self):
        assert not is_compiled_by_a_run(PAYMENTS)

    def test_in_the_middle_of_a_call_that_takes_long(self):
        assert is_compiled_by_a_run(PAYMENTS, rounds=10**7)

    def test_once_many_runs_have_added_up(self):
        assert not is_compiled_by_a_run(PAYMENTS, rounds=5000)
        assert any(is_compiled_by_a_run(PAYMENTS, rounds=5000) for _ in range(1000))

    def test_for_a_large_file(self, tmp_path):
        (tmp_path / "large").write_bytes(bytes(SMALL_BYTES + 1))

        assert is_compiled_by_a_run(tmp_path / "large")

    def test_for_a_pipe_and_then_for_small_files_too(self):
        assert is_compiled_by_a_run(Path("-"))
        assert is_compiled_by_a_run(PAYMENTS)

    def test_always_outside_a_command_on_a_file(self):
        new = kernel(count_up)
        with interpreting_if_small(PAYMENTS):
            new(np.zeros(10, np.int64), 10)
        new(np.zeros(10, np.int64), 10)

        assert new.signatures


SAVING = """
import sys, time
import numpy as np
from numba.core.caching import IndexDataCacheFile
from scoda_stream.native.jit import kernel

@kernel
def first(items):
    return items[0]

save_index = IndexDataCacheFile._save_index
IndexDataCacheFile._save_index = lambda *arguments: (time.sleep(0.5), save_index(*arguments))
print([first(np.ones(1, kind)) for kind in sys.argv[1:]], sum(first.stats.cache_hits.values()))
"""


def test_processes_that_save_variants_at_once_keep_them_all(tmp_path):
    (tmp_path / "saving.py").write_text(SAVING)

    def start(*kinds):
        words, env = [sys.executable, tmp_path / "saving.py", *kinds], {**os.environ, "SCODA_CACHE_DIR": str(tmp_path)}
        return subprocess.Popen(words, env=env, stdout=subprocess.PIPE, text=True)

    for process in [start("i8"), start("f8")]:
        process.communicate()

    assert start("i8", "f8").communicate()[0] == "[1, 1.0] 2\n"


def test_a_log_gets_a_line_for_every_ten_seconds_of_compiling(caplog, monkeypatch):
    clock = iter(range(0, 1000, 4))
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    compiling = progress.Compiling()

    with caplog.at_level(logging.INFO, progress.log.name):
        for _ in range(8):
            with compiling.one_kernel("sweep"):
                pass

    assert caplog.messages[1:] == ["Compiling kernels: 3 done.", "Compiling kernels: 6 done."]


def test_one_process_compiles_a_variant_at_a_time_and_none_waits_for_ever(empty_cache, monkeypatch):
    order = []

    def compile_(name, signature):
        with kernel_cache.turn_to_compile(count_up, signature):
            order.append(name)

    with kernel_cache.turn_to_compile(count_up, "int32"):
        same = threading.Thread(target=compile_, args=("the same variant", "int32"))
        same.start()
        compile_("another variant", "int64")
        same.join(0.2)
        order.append("the first")
    same.join()
    with kernel_cache.turn_to_compile(count_up, "int32"):
        monkeypatch.setattr(kernel_cache, "_MOST_SECONDS_WAITED", 0.05)
        compile_("out of patience", "int32")

    assert order == ["another variant", "the first", "the same variant", "out of patience"]


ON_A_TERMINAL = """
import fcntl, termios
from scoda_stream.cli.console import log_to_stderr, progress_bar
from scoda_stream.native.progress import compiling

fcntl.ioctl(2, termios.TIOCSCTTY, 0)
log_to_stderr()
with progress_bar("Reading") as report:
    report(1, 2)
    with compiling.one_kernel("_sweep"):
        pass
"""


def test_a_terminal_shows_the_kernel_being_compiled_beside_other_bars():
    ours, theirs = pty.openpty()
    words, shown = [sys.executable, "-c", ON_A_TERMINAL], b""
    with subprocess.Popen(words, stderr=theirs, start_new_session=True, env={**os.environ, "TERM": "xterm"}):
        os.close(theirs)
        with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
            while more := terminal.read(4096):
                shown += more

    assert b"Compiling kernel 1: sweep" in shown
    assert b"Reading" in shown
