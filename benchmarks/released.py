"""An earlier release, unpacked from the repository's history, to measure beside this one in the same run."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

COMMIT = "db177b4"
_ROOT = Path(__file__).resolve().parent.parent


class Release(NamedTuple):
    """Run it as `subprocess.run([*release.command, "detect", ...], env=release.environment)`."""

    folder: Path

    @property
    def python(self):
        """With -P, so that the package in the current folder cannot take the release's place."""
        return [sys.executable, "-P"]

    @property
    def command(self):
        return [*self.python, "-m", "scoda_stream"]

    @property
    def environment(self):
        """The package is the release's, and `benchmarks` is this tree's."""
        return {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, (self.folder, _ROOT)))}


CURRENT = Release(_ROOT)


@contextmanager
def released(commit=COMMIT):
    """Its kernels may not be compiled yet, so run it once before timing it."""
    archive = subprocess.run(["git", "-C", _ROOT, "archive", commit, "scoda_stream"], capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"Cannot unpack {commit}: {archive.stderr.decode().strip()}. Run this in a clone with all history.")
    with tempfile.TemporaryDirectory(prefix=f"scoda-{commit}-") as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Release(Path(folder))
