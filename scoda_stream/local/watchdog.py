"""Child processes and a temporary folder that cannot outlive this process, even if it is killed.

Two small shells each wait for the end of a pipe, which the kernel closes however its holders end. One
then kills the children. The other removes the folder; the children hold its pipe too, so it goes last.
"""

import subprocess
import weakref
from collections.abc import Sequence
from pathlib import Path
from tempfile import gettempdir
from typing import IO, cast

from scoda_stream.errors import ScodaError

_KILL_GROUP = "echo; read _; kill -s KILL 0"
_KEEP_FOLDER = 'folder=$(mktemp -d "$1/scoda-XXXXXXXX") || exit; echo "$folder"; read _; rm -rf "$folder"'


class _Shell:
    def __init__(self, script: str, *args: str) -> None:
        self.process = subprocess.Popen(
            ["/bin/sh", "-c", f"trap '' HUP INT TERM PIPE; {script}", "scoda-watchdog", *args],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # A group of its own, which a terminal's Ctrl-C does not reach.
            process_group=0,
        )
        self.pipe = cast(IO[bytes], self.process.stdin)
        with cast(IO[bytes], self.process.stdout) as output:
            self.reply = output.readline().decode().removesuffix("\n")


def _release(*shells: _Shell) -> None:
    for shell in shells:
        shell.pipe.close()
        shell.process.wait()


class Watchdog:
    """Owns `folder` and what `spawn` starts, until `close()` or the end of this process."""

    def __init__(self) -> None:
        self._killer = _Shell(_KILL_GROUP)
        self._keeper = _Shell(_KEEP_FOLDER, gettempdir())
        self._finalizer = weakref.finalize(self, _release, self._killer, self._keeper)
        if not self._keeper.reply:
            self.close()
            raise ScodaError(f"Could not create a folder in {gettempdir()}. Set TMPDIR to another place.")
        self.folder = Path(self._keeper.reply)

    def spawn(self, command: Sequence[str], log: Path, hold: int) -> subprocess.Popen[bytes]:
        """Start `command` with its output in `log`. It keeps the descriptor `hold` open while it lives."""
        with log.open("wb") as output:
            return subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=(self._keeper.pipe.fileno(), hold),
                process_group=self._killer.process.pid,
            )

    def close(self) -> None:
        """Kill the children and remove the folder, and wait for both."""
        self._finalizer()
