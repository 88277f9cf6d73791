"""A Dask cluster on loopback whose workers are reached through a proxy that delays every byte, each way.

The proxy is a process of its own, so that its work does not count as the processor's. It does not limit bandwidth.
"""

import multiprocessing
import queue
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from scoda_stream.local.broker import free_port

HOST = "127.0.0.1"


class Cluster(NamedTuple):
    address: str
    workers: list[subprocess.Popen]
    delay: Any  # Set its `value`, in seconds, at any time.


@contextmanager
def delayed_cluster(workers):
    processes, port = multiprocessing.get_context("fork"), free_port()
    delay, address = processes.RawValue("d", 0), f"tcp://{HOST}:{port}"
    with ExitStack() as stack:

        def dask(*words):
            words = [sys.executable, "-m", "dask", *words, "--no-dashboard", "--dashboard-address", f"{HOST}:0"]
            process = stack.enter_context(subprocess.Popen(words, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        routes = {stack.enter_context(socket.create_server((HOST, 0))): free_port() for _ in range(workers)}
        proxy = processes.Process(target=_serve, args=(routes, delay), daemon=True)
        proxy.start()
        stack.callback(proxy.kill)
        dask("scheduler", "--host", HOST, "--port", str(port))
        started = [
            dask(
                *("worker", address, "--nthreads", "1", "--no-nanny", "--memory-limit", "0"),
                *("--listen-address", f"tcp://{HOST}:{behind}"),
                *("--contact-address", f"tcp://{HOST}:{front.getsockname()[1]}"),
            )
            for front, behind in routes.items()
        ]
        for each in (port, *routes.values()):
            _await_port(each)
        yield Cluster(address, started, delay)


def _await_port(port, seconds=120):
    for _ in range(10 * seconds):
        with suppress(OSError), socket.create_connection((HOST, port)):
            return
        time.sleep(0.1)
    raise TimeoutError(f"Dask does not listen on port {port} after {seconds} s.")


def _serve(routes, delay):
    for front, behind in routes.items():
        _start(_accept, front, behind, delay)
    threading.Event().wait()


def _start(function, *arguments):
    threading.Thread(target=function, args=arguments, daemon=True).start()


def _accept(front, behind, delay):
    while True:
        ends = front.accept()[0], socket.create_connection((HOST, behind))
        for source, target in (ends, ends[::-1]):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            _start(_read, source, on_the_way := queue.SimpleQueue(), delay)
            _start(_write, target, on_the_way)


def _read(source, on_the_way, delay):
    with suppress(OSError):
        while data := source.recv(1 << 20):
            on_the_way.put((time.monotonic() + delay.value, data))
    on_the_way.put(None)


def _write(target, on_the_way):
    with suppress(OSError):
        for due, data in iter(on_the_way.get, None):
            if (early := due - time.monotonic()) > 0:
                time.sleep(early)
            target.sendall(data)
        target.shutdown(socket.SHUT_WR)
