"""The fast path for text tables: turns a dialect into the kernel's settings, and the kernel's arrays into edges."""

from functools import lru_cache

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.columns.roles import Role
from scoda_stream.edges.deletes import REMOVAL_WORDS
from scoda_stream.edges.id_rules import LIST_STARTS, longest_id, split_bytes
from scoda_stream.edges.ids import Ids
from scoda_stream.edges.values import time_unit
from scoda_stream.files.layout import COLONS
from scoda_stream.files.lines import Lines
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.row_kernel import (
    FILTER_SHIFT,
    LOWER_CASE,
    SPLITS,
    STARTS_A_LIST,
    Arrays,
    Options,
    scan_rows,
)
from scoda_stream.native.jit import Array
from scoda_stream.native.words import NOT_ASCII, hash_word


class BlockScanner:
    """Gathers the edges of the current block of `lines`."""

    def __init__(self, lines: Lines, dialect: Dialect, watch_actions: bool = False) -> None:
        self._lines, self._dialect, self._options = lines, dialect, _kernel_options(dialect)
        self._text = np.frombuffer(lines.block, np.uint8)
        max_rows = (lines.end - lines.at) // 4  # The shortest row is "1 2\n".
        list_bytes = np.zeros(256, np.uint8)
        list_bytes[list(LIST_STARTS if dialect.fields.split else b"")] = STARTS_A_LIST
        list_bytes[list(split_bytes(dialect.fields))] = SPLITS
        watched = [(column, word, False) for column in dialect.actions * watch_actions for word in REMOVAL_WORDS]
        marks = [*((column, word, True) for column, word in dialect.conditions), *watched]
        may_match = np.zeros((max((mark[0] + 1 for mark in marks), default=0), 1 << 64 - FILTER_SHIFT), np.bool_)
        for column, word, _ in marks:
            may_match[column, [NOT_ASCII, hash_word(word) >> FILTER_SHIFT]] = True
        self._arrays = Arrays(
            np.array(dialect.roles, np.int64),
            _signatures(*dialect.suspicious_ids),
            list_bytes,
            np.array([(column, hash_word(word), deletes) for column, word, deletes in marks], np.uint64).reshape(-1, 3),
            may_match,
            np.empty(2 * max_rows, np.uint64),
            np.empty((2, max_rows if dialect.has(Role.WEIGHT) or dialect.has(Role.TIME) else 0)),
            np.zeros(max_rows if dialect.conditions else 0, np.bool_),
        )
        # The kernel takes a cell that a row lacks for no match, but `rows` takes it for an empty one.
        self._is_off = bool(dialect.attribute_keys) or not all(word for _, word in dialect.conditions)
        self._is_off |= len(dialect.separator) > 1 and dialect.separator != COLONS
        self._has_text = False
        self.count = 0

    def scan(self) -> None:
        """Consume lines up to the end of the block, or up to the first that the kernel cannot read."""
        if not self._is_off:
            lines = self._lines
            found = scan_rows(self._text, lines.at, lines.end, self.count, self._options, self._arrays)
            lines.at, self.count, taken, has_text = found
            lines.number += taken
            self._has_text |= has_text

    def batch(self) -> EdgeBatch:
        keys, numbers, deletes = self._arrays.keys[: 2 * self.count], self._arrays.numbers, self._arrays.deletes
        columns: dict[str, Array] = {}
        if self._dialect.has(Role.WEIGHT):
            columns["weights"] = numbers[0, : self.count].copy()
        if self._dialect.has(Role.TIME):
            columns["times"] = numbers[1, : self.count].copy()
        if deletes[: self.count].any():
            columns["deletes"] = deletes[: self.count]
        return EdgeBatch(Ids(keys, self._text) if self._has_text else Ids(keys), columns)


def _kernel_options(dialect: Dialect) -> Options:
    fields = dialect.fields
    checks_all_ids = bool(fields.missing or fields.split)
    return Options(
        ord(dialect.separator[0]),
        dialect.separator == COLONS,
        dialect.min_cells,
        -1 if checks_all_ids or dialect.conditions or dialect.separator == COLONS else _spare_cells(dialect),
        dialect.has_attributes,
        dialect.decimal_comma,
        dialect.hashtag_ids and not dialect.numeric_ids,
        checks_all_ids,
        longest_id(fields),
        time_unit(fields.time_format),
    )


def _spare_cells(dialect: Dialect) -> int:
    """How many unused cells may follow the ids, if those are the first two columns and nothing else is read.

    Otherwise -1, which turns off `_take_pairs`.
    """
    if dialect.chosen != {Role.SOURCE: 0, Role.TARGET: 1}:
        return -1
    return sum(role != Role.PAST_END for role in dialect.roles[2:])


@lru_cache(1)
def _signatures(*ids: str) -> Array:
    """Hash each id from its first 8 bytes, in any case, and its length. A false match only slows a row down."""
    names = map(str.encode, ids)
    return np.array([(int.from_bytes(name[:8], "little") | LOWER_CASE) ^ len(name) for name in names], np.uint64)
