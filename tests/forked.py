"""Running a command in a fork of a process that has already imported `scoda` and loaded its commonest kernels.

That start is most of a short command's time. The fork has its own arguments, pipes, folder and exit status, and ends as
any Python program does. It cannot have its own environment, which libraries read as they are imported.
"""

import atexit
import importlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache


def _environment():
    """Without what pytest sets for each test, and what a command sets for itself when it runs in this process."""
    passing = ("PYTEST_CURRENT_TEST", "OPENBLAS_NUM_THREADS", "DASK_LOGGING")
    return {name: value for name, value in os.environ.items() if name not in passing}


_AT_THE_START = _environment()


def is_possible():
    return _environment() == _AT_THE_START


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


def run(words, input, timeout):
    """As `subprocess.run` of `scoda`, with the output captured as text."""
    (stdin, to_stdin), (from_stdout, stdout), (from_stderr, stderr), (from_status, status) = (os.pipe() for _ in "1234")
    request = json.dumps({"words": words, "folder": os.getcwd()}).encode()
    socket.send_fds(_server(), [request], [stdin, stdout, stderr, status])
    for theirs in (stdin, stdout, stderr, status):
        os.close(theirs)
    with open(from_status) as report, ThreadPoolExecutor(4) as threads:
        pid = int(report.readline())
        threads.submit(_write, to_stdin, input or "")
        output, ended = threads.map(_read, (from_stdout, from_stderr)), threads.submit(report.readline)
        try:
            return subprocess.CompletedProcess(words, int(ended.result(timeout)), *output)
        except TimeoutError:
            raise subprocess.TimeoutExpired(words, timeout) from None
        finally:
            if not ended.done():
                os.kill(pid, signal.SIGKILL)


def _write(pipe, text):
    with suppress(BrokenPipeError), open(pipe, "w", encoding="utf-8") as file:
        file.write(text)


def _read(pipe):
    with open(pipe, encoding="utf-8") as file:
        return file.read()


def _preload():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from scoda_stream.cli.main import COMMANDS, main
    from scoda_stream.job.warmup import warm_up
    from scoda_stream.settings import Settings

    for name in COMMANDS:
        importlib.import_module(f"scoda_stream.cli.{name}")
    warm_up(Settings())
    assert threading.active_count() == 1, "a fork would lose the other threads"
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
        os.write(status, b"%d\n" % pid)
        os.write(status, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        os._exit(0)
    os.close(status)
    asked = json.loads(request)
    os.chdir(asked["folder"])
    sys.argv[1:], sys.path[0] = asked["words"], asked["folder"]


if __name__ == "__main__":
    scoda = _preload()
    _fork_for_each_request()
    scoda()
