"""Node ids held in arrays, so that a batch needs no Python object per id."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Self
from uuid import UUID

import numpy as np

from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.limits import MAX_ID_BYTES
from scoda_stream.native.intrinsics import load_word, match64, trailing_zeros
from scoda_stream.native.jit import Array, Word, i64, kernel, u64
from scoda_stream.native.keys import (
    MAX_DIGITS,
    MIN_INTEGER,
    TEXT,
    fingerprint,
    integer_fingerprint,
    is_text,
    key_of,
    span,
    spell,
)

NodeId = int | str
_SEPARATOR = b"\xff"  # No UTF-8 text holds this byte.
_GAP = _SEPARATOR + os.urandom(7)  # Binary records may hold that byte, but hardly these eight.


class BadIdError(ScodaError, ValueError):
    """A value that cannot be a node id."""


def id_bytes(value: object) -> bytes:
    """The UTF-8 form of an integer or string id."""
    if isinstance(value, bool) or not isinstance(value, str | int | np.integer):
        if isinstance(value, UUID) or (isinstance(value, Decimal) and not value.as_tuple().exponent):
            return id_bytes(str(value))
        raise BadIdError(f"a node id must be an integer or a string, got {excerpt(value)}")
    try:
        encoded = value.encode() if isinstance(value, str) else b"%d" % int(value)
    except UnicodeError:
        raise BadIdError(f"a node id must be valid Unicode, got {excerpt(value)}") from None
    except ValueError:
        raise BadIdError(f"a node id takes 1 to {MAX_ID_BYTES} bytes, got a far longer integer") from None
    if not 0 < len(encoded) <= MAX_ID_BYTES:
        raise BadIdError(f"a node id takes 1 to {MAX_ID_BYTES} bytes, got {len(encoded)}: {excerpt(encoded)}")
    return encoded


def joined(pieces: Sequence[bytes]) -> tuple[Array, Array]:
    """Concatenate the pieces into one buffer. Returns the buffer and the end offset of each piece."""
    ends = np.fromiter(map(len, pieces), np.int64, len(pieces)).cumsum()
    return np.frombuffer(bytearray().join(pieces), np.uint8), ends


def spans(pieces: Sequence[bytes]) -> tuple[Array, Array, Array]:
    """Join the pieces with a gap between them. Returns the buffer and the start and end offset of each piece."""
    buffer = np.frombuffer(bytearray(_GAP).join(pieces), np.uint8)
    starts, ends = np.zeros(len(pieces), np.int64), np.empty(len(pieces), np.int64)
    # Searching for the gaps is far quicker than calling len() on each piece, but fails if a piece contains one.
    if len(pieces) and not _find_gaps(buffer, np.frombuffer(_GAP, np.uint64)[0], starts, ends):
        ends = (np.fromiter(map(len, pieces), np.int64, len(pieces)) + len(_GAP)).cumsum() - len(_GAP)
        starts[1:] = ends[:-1] + len(_GAP)
    return buffer, starts, ends


@dataclass(frozen=True, eq=False)
class Ids:
    """A sequence of node ids.

    `keys` has a 64-bit key for each (see `native.keys`), and `text` has the bytes of the ids that are not integers.
    """

    keys: Array
    text: Array = field(default_factory=lambda: np.empty(0, np.uint8))

    @classmethod
    def of(cls, values: Iterable[object]) -> Self:
        """Build ids from Python integers and strings, or from a one-dimensional array."""
        if isinstance(values, np.ndarray):
            if values.dtype.kind in "iu" and _fit_in_keys(values):
                return cls(values.astype(np.uint64))
            values = values.tolist()
        return cls.parse(*joined([id_bytes(value) for value in values]))

    @classmethod
    def parse(cls, buffer: Array, ends: Array) -> Self:
        """Build ids from UTF-8 strings that lie back to back in `buffer` and end at the offsets `ends`."""
        keys = np.empty(len(ends), np.uint64)
        _parse(buffer, ends, keys)
        return cls(keys, buffer)

    @classmethod
    def concatenate(cls, parts: Sequence["Ids"]) -> Self:
        keys = np.concatenate([part.keys for part in parts])
        text = np.empty(sum(part.text_bytes() for part in parts), np.uint8)
        first = used = 0
        for part in parts if len(text) else ():
            used = _move_text(keys[first : first + len(part)], part.text, text, used)
            first += len(part)
        return cls(keys, text)

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, rows: Array | slice) -> "Ids":
        return Ids(np.ascontiguousarray(self.keys[rows]), self.text)

    def compact(self) -> "Ids":
        """Return a copy whose text buffer holds only these ids, so that a larger shared buffer can be freed."""
        return Ids.concatenate([self])

    def is_text(self) -> Array:
        marks: Array = self.keys >> 60 == TEXT >> 60
        return marks

    def is_empty(self) -> Array:
        """Which are the empty id, which stands for none. Its key differs with where its text would be."""
        marks: Array = self.is_text() & (self.keys & 0xFFFF == 0)
        return marks

    def text_bytes(self) -> int:
        return _text_bytes(self.keys) if len(self.text) else 0

    def fingerprints(self) -> Array:
        """Return a 64-bit number for each id that depends only on the id, and not on where its text is stored."""
        out = np.empty(len(self), np.uint64)
        _fingerprints(self.keys, self.text, out)
        return out

    def containing(self, anywhere: bytes, first: bytes = b"") -> Array:
        """Return a mask of the text ids that contain a byte of `anywhere` or start with a byte of `first`."""
        table, found = np.zeros(256, np.uint8), np.zeros(len(self), np.bool_)
        table[list(first)], table[list(anywhere)] = 1, 2
        if len(self.text):
            _mark_containing(self.keys, self.text, table, found)
        return found

    def rewritten(self, chosen: Array, rewrite: Callable[[str], str]) -> "Ids":
        """Return these ids with those in the mask `chosen` passed through `rewrite`. This escapes ids for output."""
        if not chosen.any():
            return self
        changed = Ids.parse(*joined([rewrite(text).encode() for text in self[chosen].strings()]))
        order = np.arange(len(self))
        order[chosen] = len(self) + np.arange(len(changed))
        return Ids.concatenate([self, changed])[order]

    def encoded(self) -> list[bytes]:
        return render_rows([b"", b""], [self])

    def strings(self) -> list[str]:
        return [piece.decode() for piece in self.encoded()]


def interleave(columns: Sequence[Ids]) -> Ids:
    """The first id of each column, then the second of each, and so on."""
    combined = Ids.concatenate(columns)
    return Ids(combined.keys.reshape(len(columns), -1).T.ravel(), combined.text)


def render(around: Sequence[bytes], columns: Sequence[Ids], quoted: int = 0) -> tuple[Array, Array]:
    """Format rows as `around[0]`, an id of column 0, `around[1]`, an id of column 1, and so on.

    Returns one buffer and the end offset of each row. In the first `quoted` columns, text ids get double quotes.
    """
    cells, rows = interleave(columns), len(columns[0])
    pieces, piece_ends = joined(around)
    out = np.empty(rows * len(pieces) + len(cells) * (MAX_DIGITS + 2) + len(cells.text) + 1, np.uint8)
    ends = np.empty(rows, np.int64)
    return out[: _render(cells.keys, cells.text, pieces, piece_ends, quoted, out, ends)], ends


def render_rows(around: Sequence[bytes], columns: Sequence[Ids], quoted: int = 0) -> list[bytes]:
    """Like `render`, but return each row as its own bytes object."""
    buffer, ends = render([*around[:-1], around[-1] + _SEPARATOR], columns, quoted)
    rows = buffer.tobytes().split(_SEPARATOR)[:-1]
    if len(rows) == len(ends):
        return rows
    # An id contains the separator byte, which can happen in record keys that another program wrote.
    return [row[:-1].tobytes() for row in np.split(buffer, ends[:-1])]


def _fit_in_keys(integers: Array) -> bool:
    """Whether each integer can be its own key, without being stored as text."""
    if integers.itemsize < 8 or not len(integers):
        return True
    return int(integers.min()) >= MIN_INTEGER if integers.dtype.kind == "i" else int(integers.max()) < TEXT


@kernel
def _parse(buffer: Array, ends: Array, keys: Array) -> None:
    start = 0
    for i in range(len(ends)):
        keys[i] = key_of(buffer, start, ends[i])
        start = ends[i]


@kernel
def _find_gaps(buffer: Array, gap: Word, starts: Array, ends: Array) -> bool:
    """Fill in each piece's start and end. Returns False if a piece itself contains the gap's bytes."""
    piece = 0
    for at in range(0, len(buffer), 64):
        full_chunk = at + 64 <= len(buffer)
        candidates = match64(buffer, at, 0xFF) if full_chunk else u64(0)
        for i in range(0 if full_chunk else len(buffer) - at):
            candidates |= u64(buffer[at + i] == 0xFF) << u64(i)
        while candidates:
            place, candidates = at + trailing_zeros(candidates), candidates & (candidates - u64(1))
            if place + 8 <= len(buffer) and load_word(buffer, place) == gap:
                if piece + 1 == len(ends):
                    return False
                ends[u64(piece)], starts[u64(piece + 1)], piece = place, place + 8, piece + 1
    ends[piece] = len(buffer)
    return True


@kernel
def _text_bytes(keys: Array) -> int:
    total = 0
    for i in range(len(keys)):
        total += span(keys[i])[1] * is_text(keys[i])
    return total


@kernel
def _move_text(keys: Array, text: Array, target: Array, used: int) -> int:
    """Copy the text ids to `target` from offset `used` and point their keys there. Returns the next free offset."""
    for i in range(len(keys)):
        if is_text(keys[i]):
            end = spell(keys[i], text, target, used)
            keys[i] = u64(TEXT) | u64(used) << u64(16) | u64(end - used)
            used = end
    return used


@kernel
def _fingerprints(keys: Array, text: Array, out: Array) -> None:
    if not len(text):  # With no text ids this gives the same result, and it compiles to vector instructions.
        for i in range(len(keys)):
            out[i] = integer_fingerprint(keys[i])
        return
    for i in range(len(keys)):
        out[i] = fingerprint(keys[i], text)


@kernel
def _mark_containing(keys: Array, text: Array, table: Array, found: Array) -> None:
    for i in range(len(keys)):
        if is_text(keys[i]):
            start, length = span(keys[i])
            for at in range(start, start + length):
                found[i] |= table[text[at]] > (at > start)


@kernel
def _render(keys: Array, text: Array, pieces: Array, piece_ends: Array, quoted: int, out: Array, ends: Array) -> int:
    columns, at = len(piece_ends) - 1, 0
    for row in range(len(ends)):
        for column in range(columns + 1):
            for i in range(piece_ends[column - 1] if column else 0, piece_ends[column]):
                out[at] = pieces[i]
                at += 1
            if column < columns:
                key = keys[row * columns + column]
                quote = i64(column < quoted and is_text(key))
                out[at] = ord('"')
                at = spell(key, text, out, at + quote)
                out[at] = ord('"')
                at += quote
        ends[row] = at
    return at
