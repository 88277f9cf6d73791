"""Finding nodes by the start of their id."""

import re

import numpy as np

from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.native.jit import Array, Word, kernel, u64
from scoda_stream.native.keys import TEXT, is_text, same_bytes, span
from scoda_stream.query.answers import Node
from scoda_stream.query.questions import lookups
from scoda_stream.query.view import View


def nodes_starting_with(view: View, prefix: str, limit: int) -> list[Node]:
    """Return the node with exactly this id, if any, and then the first others that a scan finds, sorted by id."""
    name, found = view.stored_id(prefix), np.empty(limit, np.int32)
    with view.lock:
        labels, ids = view.assignments.labels, view.table.ids(slice(view.table.size))
        count = _scan(ids.keys, ids.text, labels, np.frombuffer(bytearray(name), np.uint8), *_as_integer(name), found)
        others = view.table.ids(lookups.sorted_by_id(view, found[:count])).strings()
        answers = lookups.nodes(view, [prefix, *(other for other in others if other != name.decode())])
    return [answer for answer in answers if answer.community][:limit]


def _as_integer(prefix: bytes) -> tuple[int, np.uint64]:
    """The sign of the integers that can start with this prefix (0 if none can), and their first digits (0 if any)."""
    if prefix == b"-":
        return -1, np.uint64(0)
    if re.fullmatch(rb"-?[1-9][0-9]{0,19}", prefix) and abs(int(prefix)) < TEXT:
        return -1 if prefix.startswith(b"-") else 1, np.uint64(abs(int(prefix)))
    return 0, np.uint64(0)


@kernel
def _scan(keys: Array, text: Array, labels: Array, prefix: Array, sign: int, digits: Word, found: Array) -> int:
    """Fill `found` with the indexes of matching nodes, and return their number."""
    count = 0
    for index in range(len(keys)):
        key, matches = keys[index], False
        if is_text(key):
            start, length = span(key)
            matches = length >= len(prefix) and same_bytes(text, start, prefix, 0, len(prefix))
        elif sign == (-1 if key > u64(TEXT) else 1):
            rest = u64(0) - key if sign < 0 else key
            while rest > digits:
                rest //= u64(10)
            matches = rest == digits
        if matches and labels[index] != NO_LABEL:
            found[count], count = index, count + 1
            if count == len(found):
                break
    return count
