"""Telling whether a worker runs the same code as the processor."""

import zlib
from importlib.metadata import version
from pathlib import Path


def release() -> str:
    """The version, with a checksum of the code that shards run, since two checkouts can have one version."""
    package = Path(__file__).parents[1]
    paths = sorted(path for folder in ("engines", "native") for path in (package / folder).rglob("*.py"))
    return f"{version('scoda-stream')} ({zlib.crc32(b''.join(path.read_bytes() for path in paths)):08x})"
