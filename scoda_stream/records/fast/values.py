"""What a scanner extracts from a batch: a table with a row for each record, and a column for each path of the plan."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from scoda_stream.native.jit import Array
from scoda_stream.records.schemas.logical_types import DATE_TYPES, DECIMAL_TYPES, TICKS_PER_SECOND

# The kinds of value, each with what its word holds.
ABSENT = 0
NULL = 1
INTEGER = 2  # Its key, as in `native.keys`.
TEXT = 3  # The text key of its bytes, which are UTF-8.
BYTES = 4  # The text key of its bytes.
REAL = 5  # The bits of a float.
SYMBOL = 6  # For a boolean or an enum's symbol, the hash of its name, as in `native.words`.
LIST = 7  # Where its ids' keys start in `items`, times 2^32, plus their number.
UNKNOWN = 9
KIND_BITS = 4
LONGEST_TEXT = 0xFFFF
# Above `KIND_BITS` stands the value's logical type: 0 for none, a timestamp's ticks a second, or one of these.
DAYS, UNCONVERTIBLE, DECIMAL = -1, -2, -3  # A decimal's scale is subtracted from `DECIMAL`.
MAX_SCALE = 18


class Values(NamedTuple):
    words: Array
    kinds: Array
    items: Array

    @classmethod
    def empty(cls, records: int, columns: int, items: int) -> "Values":
        shape = records, columns
        return cls(np.empty(shape, np.uint64), np.zeros(shape, np.int64), np.empty(items, np.uint64))


class Scanner(Protocol):
    def scan(self, text: Array, starts: Array, ends: Array, accepted: Array) -> Values:
        """Extract the values of the records that `accepted` flags, and clear the flags of those that do not fit."""


def logical_type(name: Any, scale: Any) -> int:
    """The code for a type that `logical_types` converts, or 0 for any other."""
    if not isinstance(name, str):
        return 0 if name is None else UNCONVERTIBLE
    if name in DECIMAL_TYPES:
        return DECIMAL - int(scale) if str(scale) in map(str, range(MAX_SCALE + 1)) else UNCONVERTIBLE
    return DAYS if name in DATE_TYPES else TICKS_PER_SECOND.get(name, 0)
