"""A Dask cluster as users start one, on loopback; and the processes of a local one."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
from commands import eventually

from scoda_stream.local.broker import free_port

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class DaskCluster(ExitStack):
    def __init__(self, folder, scheme="tcp", env=None):
        super().__init__()
        self._folder, self._port, self._scheme, self._env = folder, free_port(), scheme, env or {}
        self.address = f"{scheme}://127.0.0.1:{self._port}"

    def start_scheduler(self, *flags):
        def listens():
            with suppress(OSError), socket.create_connection(("127.0.0.1", self._port)):
                return True

        process = self._start(["scheduler", "--port", str(self._port), "--protocol", self._scheme, *flags])
        eventually(listens)
        return process

    def start_worker(self, *flags, env=None):
        """Returns once it has joined."""
        joined = self.log().count("Registered to:")
        process = self._start(["worker", self.address, "--nthreads", "1", "--no-nanny", *flags], env)
        eventually(lambda: self.log().count("Registered to:") > joined)
        return process

    def log(self):
        return (self._folder / "dask.log").read_text()

    def _start(self, words, env=None):
        with (self._folder / "dask.log").open("ab") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *words, *_LOOPBACK],
                stdout=log,
                stderr=log,
                cwd=self._folder,
                # A command that a test ran in this process may have quietened Dask, whose log is read here.
                env={**os.environ, "DASK_LOGGING": "{}", **self._env, **(env or {})},
            )
        self.callback(process.wait)
        self.callback(process.kill)
        return process


def write_credentials(folder, *flags, check=True):
    script = Path(__file__).parents[1] / "deploy" / "dask_credentials.py"
    return subprocess.run([sys.executable, script, folder, *flags], check=check, capture_output=True, text=True)


def tls_settings(folder, trusted=None):
    """The environment of a member with the credentials in this folder. It trusts those, or the file `trusted`."""
    env = {"DASK_DISTRIBUTED__COMM__TLS__CA_FILE": str(trusted or folder / "tls.crt")}
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        env[f"DASK_DISTRIBUTED__COMM__TLS__{role}__CERT"] = str(folder / "tls.crt")
        env[f"DASK_DISTRIBUTED__COMM__TLS__{role}__KEY"] = str(folder / "tls.key")
    return env


def local_processes(process):
    """The scheduler that this process has started, and then its workers."""
    children = psutil.Process(process.pid).children()
    return sorted(children, key=lambda child: (child.create_time(), child.pid))


def have_ended(processes):
    def has_ended(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    return all(map(has_ended, processes))
