"""Running a command in a fork of a process that has already imported `scoda` and loaded its commonest kernels.

That start is most of a short command's time. The fork has its own arguments, pipes, folder, environment and exit
status, and ends as any Python program does. It cannot differ in the variables that are read at the start or on import.
"""

import atexit
import importlib
import json
import multiprocessing.connection
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path

_READ_EARLY = ("PYTHON", "NUMBA", "SCODA_CACHE", "XDG", "HOME", "LANG", "LC_", "TZ", "TMP", "LD_", "COLUMNS")
_AT_THE_START = dict(os.environ)


def is_possible(environment):
    return not any(name.startswith(_READ_EARLY) for name, _ in environment.items() ^ _AT_THE_START.items())


@cache
def _server():
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        words = [sys.executable, __file__, str(theirs.fileno())]
        # Python sets up its streams for what they are at its start, so they are pipes from then.
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        process = subprocess.Popen(words, **pipes, pass_fds=[theirs.fileno()], env=_AT_THE_START)
    atexit.register(lambda: (process.kill(), process.communicate()))
    assert ours.recv(8) == b"ready", process.communicate()[1].decode()
    return ours


class Process:
    """As `subprocess.Popen` of `scoda`. `streams` are the descriptors of its stdin, stdout and stderr."""

    def __init__(self, words, streams, environment):
        self.args, self.returncode = words, None
        self._status, theirs = os.pipe()
        request = json.dumps({"words": words, "folder": str(Path.cwd()), "environment": environment}).encode()
        socket.send_fds(_server(), [request], [*streams, theirs])
        os.close(theirs)
        self.pid = self._next_number()

    def _next_number(self):
        return int.from_bytes(os.read(self._status, 4), signed=True)

    def wait(self, timeout=None):
        if self.returncode is None:
            if not multiprocessing.connection.wait([self._status], timeout):
                raise subprocess.TimeoutExpired(self.args, timeout)
            self.returncode = self._next_number()
            os.close(self._status)
        return self.returncode

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            return self.wait(0)

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def run(words, input, environment, timeout):
    """As `subprocess.run` of `scoda`, with the output captured as text."""
    (stdin, to_stdin), (from_stdout, stdout), (from_stderr, stderr) = os.pipe(), os.pipe(), os.pipe()
    process = Process(words, [stdin, stdout, stderr], environment)
    for theirs in (stdin, stdout, stderr):
        os.close(theirs)
    with ThreadPoolExecutor(3) as threads:
        threads.submit(_write, to_stdin, input or "")
        output = threads.map(_read, (from_stdout, from_stderr))
        try:
            return subprocess.CompletedProcess(words, process.wait(timeout), *output)
        finally:
            process.kill()


def _write(pipe, text):
    with suppress(BrokenPipeError), os.fdopen(pipe, "w", encoding="utf-8") as file:
        file.write(text)


def _read(pipe):
    with os.fdopen(pipe, encoding="utf-8") as file:
        return file.read()


def _preload():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from scoda_stream.cli.main import COMMANDS, main
    from scoda_stream.job.warmup import warm_up
    from scoda_stream.settings import Settings

    for name in COMMANDS:
        importlib.import_module(f"scoda_stream.cli.{name}")
    warm_up(Settings())
    return main


def _fork_for_each_request():
    """Returns only in a fork that is to run a command. Its parent, a fork too, reports its id and its exit status."""
    requests = socket.socket(fileno=int(sys.argv[1]))
    requests.send(b"ready")
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        request, pipes, _, _ = socket.recv_fds(requests, 1 << 17, 4)
        if not request:
            sys.exit()
        if not os.fork():
            break
        for pipe in pipes:
            os.close(pipe)
    requests.close()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    *streams, status = pipes
    pid = os.fork()
    for number, stream in enumerate(streams):
        if not pid:
            os.dup2(stream, number)
        os.close(stream)
    if pid:
        os.write(status, pid.to_bytes(4))
        os.write(status, os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]).to_bytes(4, signed=True))
        os._exit(0)
    os.close(status)
    asked = json.loads(request)
    os.chdir(asked["folder"])
    os.environ.clear()
    os.environ.update(asked["environment"])
    sys.argv[1:], sys.path[0] = asked["words"], asked["folder"]


if __name__ == "__main__":
    scoda = _preload()
    _fork_for_each_request()
    scoda()
