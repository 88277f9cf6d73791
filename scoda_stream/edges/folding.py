"""Applying --ignore-case to the ids of a batch or a question."""

import numpy as np

from scoda_stream.edges.caseless import fold
from scoda_stream.edges.ids import Ids, id_bytes, joined, render
from scoda_stream.limits import MAX_ID_BYTES
from scoda_stream.native.jit import Array
from scoda_stream.native.keys import TEXT


def stored_id(value: object, ignore_case: bool) -> bytes:
    """What a graph calls the node that a question names."""
    return _fold_if_it_fits(id_bytes(value)) if ignore_case else id_bytes(value)


def folded(ids: Ids) -> Ids:
    """`fold` for many ids, which stay as they are. Those in ASCII take a quicker way."""
    if not len(ids.text):
        return ids
    copy = ids.compact()
    keys, text = copy.keys, bytearray(copy.text.data).lower()
    if not text.isascii():
        places = np.flatnonzero(copy.is_text() & ~copy.is_empty())
        starts = ((keys[places] ^ np.uint64(TEXT)) >> np.uint64(16)).astype(np.int64)
        places = places[np.maximum.reduceat(copy.text, starts) > 127]
        more, ends = _fold_together(copy[places])
        lengths = np.diff(ends, prepend=0)
        # No text folds to an integer, so these keys need no parsing.
        keys[places] = ((len(text) + ends - lengths) << 16 | lengths).astype(np.uint64) | np.uint64(TEXT)
        text += more.data
    return Ids(keys, np.frombuffer(text, np.uint8))


def _fold_together(ids: Ids) -> tuple[Array, Array]:
    """As `joined` gives them. One call for all is quickest, and nothing combines across a line end."""
    text = np.frombuffer(fold(render([b"", b"\n"], [ids])[0].tobytes()), np.uint8)
    is_end = text == ord("\n")
    ends = np.flatnonzero(is_end)
    if len(ends) == len(ids) and np.diff(ends, prepend=-1).max() <= MAX_ID_BYTES:
        return text[~is_end], ends - np.arange(len(ends))
    return joined(list(map(_fold_if_it_fits, ids.encoded())))


def _fold_if_it_fits(spelling: bytes) -> bytes:
    """Readers reject an id that would grow too long, so only a question can have one, and it finds no node."""
    return result if len(result := fold(spelling)) <= MAX_ID_BYTES else spelling
