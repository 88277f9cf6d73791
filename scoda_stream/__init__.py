"""Live community detection for graphs that arrive as edge events on Kafka.

The names here are the whole public API. They load on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scoda_stream.detector import Detector
    from scoda_stream.errors import ScodaError

__all__ = ["Detector", "ScodaError"]
_HOMES = {"Detector": "detector", "ScodaError": "errors"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
