"""The packed frame: many edges in one record. docs/records.md specifies it."""

import struct
from typing import Any

import numpy as np

from scoda_stream.edges.batch import COLUMN_DEFAULTS, EdgeBatch
from scoda_stream.edges.ids import Ids, render
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.values import NO_TIME, check_weights
from scoda_stream.limits import MAX_FRAME_BYTES, MAX_ID_BYTES
from scoda_stream.native.jit import Array
from scoda_stream.native.keys import MIN_INTEGER

MAGIC = b"\x89SCF"
VERSION = 1
_HEADER = struct.Struct("<4sBBHII")  # Magic, version, id type, columns, edges, bytes of text.
_TEXT, _UINT32, _INT64 = 0, 4, 8
_ID_TYPES: dict[int, np.dtype[Any]] = {_TEXT: np.dtype("<u2"), _UINT32: np.dtype("<u4"), _INT64: np.dtype("<i8")}
_COLUMN_BITS = {"weights": 1, "times": 2, "positions": 4, "deletes": 8}


def pack(edges: EdgeBatch) -> bytes:
    """One frame, with the narrowest id type that holds all the ids."""
    keys, text = edges.ends.keys, b""
    if keys.max(initial=0) < 1 << 32:
        id_type, ids = _UINT32, keys
    elif keys.view(np.int64).min() >= MIN_INTEGER:
        id_type, ids = _INT64, keys
    else:
        buffer, ends = render([b"", b""], [edges.ends])
        id_type, ids, text = _TEXT, np.diff(ends, prepend=0), buffer.tobytes()
    names = [name for name in _COLUMN_BITS if name in edges.columns]
    header = _HEADER.pack(MAGIC, VERSION, id_type, sum(map(_COLUMN_BITS.__getitem__, names)), len(edges), len(text))
    columns = [edges.columns[name].tobytes() for name in names]
    return b"".join([header, ids.astype(_ID_TYPES[id_type]).tobytes(), *columns, text])


def unpack(frame: bytes) -> EdgeBatch:
    """Return a frame's edges. Raises `BadRecordError` if any part of the frame is invalid."""
    id_type, names, count = _read_header(frame)
    ids = np.frombuffer(frame, _ID_TYPES[id_type], 2 * count, _HEADER.size)
    offset, columns = _HEADER.size + ids.nbytes, {}
    for name in names:
        stored = np.uint8 if name == "deletes" else COLUMN_DEFAULTS[name].dtype
        columns[name] = np.frombuffer(frame, stored, count, offset).astype(COLUMN_DEFAULTS[name].dtype)
        offset += columns[name].nbytes
    _check_weights_and_times(columns)
    return EdgeBatch(_text_ids(ids, frame[offset:]) if id_type == _TEXT else Ids.of(ids), columns)


def _read_header(frame: bytes) -> tuple[int, list[str], int]:
    """Check the header against the frame's size. Returns the id type, the column names and the edge count."""
    if len(frame) > MAX_FRAME_BYTES:
        raise BadRecordError("size", f"a frame takes at most {MAX_FRAME_BYTES:,} bytes, got {len(frame):,}")
    if len(frame) < _HEADER.size:
        raise BadRecordError("frame", f"a frame's header takes {_HEADER.size} bytes, got {len(frame)}")
    _, version, id_type, column_bits, count, text_bytes = _HEADER.unpack_from(frame)
    if version != VERSION:
        raise BadRecordError("frame", f"this release reads frames of version {VERSION}, got version {version}")
    if id_type not in _ID_TYPES or column_bits > sum(_COLUMN_BITS.values()) or (text_bytes and id_type != _TEXT):
        raise BadRecordError(
            "frame", f"unknown frame layout: id type {id_type}, columns {column_bits}, text {text_bytes}"
        )
    names = [name for name, bit in _COLUMN_BITS.items() if column_bits & bit]
    bytes_per_edge = 2 * _ID_TYPES[id_type].itemsize + sum(COLUMN_DEFAULTS[name].itemsize for name in names)
    if (size := _HEADER.size + count * bytes_per_edge + text_bytes) != len(frame):
        raise BadRecordError("frame", f"a frame of {count:,} edges takes {size:,} bytes, got {len(frame):,}")
    return id_type, names, count


def _check_weights_and_times(columns: dict[str, Array]) -> None:
    if "weights" in columns:
        check_weights(columns["weights"])
    if "times" in columns and np.isinf(columns["times"]).any():
        raise BadRecordError("time", "a time must be finite, or NaN for the record's own, got infinity")
    if "times" in columns:
        columns["times"][columns["times"] == NO_TIME] = np.nan


def _text_ids(lengths: Array, text: bytes) -> Ids:
    ends = lengths.cumsum(dtype=np.int64)
    if lengths.sum(dtype=np.int64) != len(text):
        raise BadRecordError("frame", f"the frame's id lengths do not add up to its {len(text):,} bytes of text")
    if lengths.min(initial=1) < 1 or lengths.max(initial=1) > MAX_ID_BYTES:
        raise BadRecordError("id", f"a node id takes 1 to {MAX_ID_BYTES} bytes, and one in the frame does not")
    buffer = np.frombuffer(bytearray(text), np.uint8)
    if not text.isascii():
        cuts_a_character = (buffer[ends[:-1]] & 0xC0 == 0x80).any()
        if cuts_a_character or text.decode(errors="replace").encode() != text:
            raise BadRecordError("id", "a node id in the frame is not UTF-8")
    return Ids.parse(buffer, ends)
