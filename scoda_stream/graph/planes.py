"""A column, compressed a *plane* at a time: the first byte of every item, then the second, and so on.

The high bytes of indexes and counts are then runs of much the same value, and cost next to nothing. So no column needs
a narrower type of its own. A plane is a Zstandard frame, or empty if all of its bytes are 0.
"""

import importlib
import sys
from typing import Any, NamedTuple

import numpy as np

from scoda_stream.native.jit import Array


def _zstd() -> Any:
    """Imported when first needed, since a command that only reads a file saves nothing."""
    return importlib.import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


class Planes(NamedTuple):
    kind: str  # The column's NumPy type.
    length: int
    frames: list[bytes]


def compressed(column: Array) -> Planes:
    zstd = _zstd()
    # Short matches are chance here, and would cost both time and bytes.
    options = {zstd.CompressionParameter.compression_level: 1, zstd.CompressionParameter.min_match: 7}
    used = np.bitwise_or.reduce(column.view(f"u{column.itemsize}")).tobytes()
    planes = column.view(np.uint8).reshape(-1, column.itemsize).T
    frames = [
        zstd.compress(np.ascontiguousarray(plane).data, options=options) if is_used else b""
        for plane, is_used in zip(planes, used, strict=True)
    ]
    return Planes(column.dtype.str, len(column), frames)


def expanded(planes: Planes) -> Array:
    column = np.zeros(planes.length, planes.kind)
    for plane, frame in zip(column.view(np.uint8).reshape(-1, column.itemsize).T, planes.frames, strict=True):
        if frame:
            plane[:] = np.frombuffer(_zstd().decompress(frame), np.uint8)
    return column
