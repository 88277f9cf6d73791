"""Extracts a plan's columns from text records whose cells are plain ASCII words, such as `1 2 0.5`."""

import numpy as np

from scoda_stream.native.jit import Array, kernel, u64
from scoda_stream.native.keys import text_key
from scoda_stream.native.scan import byte_at
from scoda_stream.records.fast.plan import Plan
from scoda_stream.records.fast.values import LONGEST_TEXT, TEXT, Values

_IS_WORD_BYTE = np.isin(np.arange(256), list(set(range(33, 127)) - set(b',"')))
_STARTS_OTHER = np.isin(np.arange(256), list(b"#%[{"))  # Perhaps a comment, or JSON.


class TextScanner:
    def __init__(self, plan: Plan) -> None:
        self._width = len(plan.columns)
        self._columns = np.full(len(dict(plan.closed)[()]), -1)
        self._columns[[int(steps[0]) - 1 for steps in plan.columns]] = range(self._width)

    def scan(self, text: Array, starts: Array, ends: Array, accepted: Array) -> Values:
        values = Values.empty(len(ends), self._width, 0)
        _scan(text, starts, ends, self._columns, values, accepted)
        return values


@kernel
def _scan(text: Array, starts: Array, ends: Array, columns: Array, values: Values, accepted: Array) -> None:
    """`columns` has the plan's column for each cell, or -1."""
    for record in range(len(ends)):
        at, end, separator = starts[record], ends[record], 0
        fits = accepted[record] and not _STARTS_OTHER[byte_at(text, at, end)]
        for cell in range(len(columns) if fits else 0):
            start = at
            while _IS_WORD_BYTE[byte_at(text, at, end)]:
                at += 1
            fits &= 0 < at - start <= LONGEST_TEXT
            if columns[cell] >= 0:
                values.kinds[u64(record), u64(columns[cell])] = TEXT
                values.words[u64(record), u64(columns[cell])] = text_key(start, at - start)
            if cell + 1 < len(columns):
                separator = separator or byte_at(text, at, end)
                fits &= byte_at(text, at, end) == separator
                fits &= separator == ord(" ") or separator == ord(",") or separator == ord("\t")
                at += 1
        accepted[record] = fits and (at == end or (at + 1 == end and text[u64(at)] == ord("\n")))
