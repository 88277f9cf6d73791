"""Child processes and a temporary folder that cannot outlive this process, even if it is killed.

Two small shells each wait for a pipe to close, which the kernel does however the processes that hold it end. The
first shell then kills the children, and the second removes the folder. The children also hold the second shell's
pipe, so the folder is removed only after they have exited.
"""

import subprocess
import weakref
from collections.abc import Sequence
from pathlib import Path
from tempfile import gettempdir
from typing import IO, cast

from scoda_stream.errors import ScodaError

_KILL_GROUP_SCRIPT = "echo; read _; kill -s KILL 0"
_TEMP_FOLDER_SCRIPT = 'folder=$(mktemp -d "$1/scoda-XXXXXXXX") || exit; echo "$folder"; read _; rm -rf "$folder"'


class _WaitingShell:
    """A shell whose script prints one line, waits for `pipe` to close, and then cleans up."""

    def __init__(self, script: str, *args: str) -> None:
        self.process = subprocess.Popen(
            ["/bin/sh", "-c", f"trap '' HUP INT TERM PIPE; {script}", "scoda-watchdog", *args],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Use a separate process group, so that Ctrl-C in the terminal does not reach the shell.
            process_group=0,
        )
        self.pipe = cast(IO[bytes], self.process.stdin)
        with cast(IO[bytes], self.process.stdout) as output:
            self.first_line = output.readline().decode().removesuffix("\n")


def _close_shells(*shells: _WaitingShell) -> None:
    for shell in shells:
        shell.pipe.close()
        shell.process.wait()


class Watchdog:
    """Owns `folder` and what `spawn` starts, until `close()` or the end of this process."""

    def __init__(self) -> None:
        self._kill_shell = _WaitingShell(_KILL_GROUP_SCRIPT)
        self._folder_shell = _WaitingShell(_TEMP_FOLDER_SCRIPT, gettempdir())
        self._finalizer = weakref.finalize(self, _close_shells, self._kill_shell, self._folder_shell)
        if not self._folder_shell.first_line:
            self.close()
            raise ScodaError(f"Could not create a folder in {gettempdir()}. Set TMPDIR to another place.")
        self.folder = Path(self._folder_shell.first_line)

    def spawn(self, command: Sequence[str], log: Path, inherited_fd: int) -> subprocess.Popen[bytes]:
        """Start `command` with its output in `log`. It keeps `inherited_fd` open for as long as it runs."""
        with log.open("wb") as output:
            return subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=(self._folder_shell.pipe.fileno(), inherited_fd),
                process_group=self._kill_shell.process.pid,
            )

    def close(self) -> None:
        """Kill the children and remove the folder, and wait for both."""
        self._finalizer()
