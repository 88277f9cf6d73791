"""Where downloads and compiled kernels are kept between runs."""

import os
from pathlib import Path


def cache_dir() -> Path:
    """`SCODA_CACHE_DIR`, or else `scoda-stream` in the user's cache folder. It may not exist yet."""
    if chosen := os.environ.get("SCODA_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "scoda-stream").expanduser()
