"""Whether what a saved detector holds makes sense. Kernels do not check their indexes, so this comes before them.

Checksums catch accidents. These checks catch a file that some other program has written wrongly.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scoda_stream.edges.ids import Ids
from scoda_stream.engines.contract import NO_LABEL, Columns
from scoda_stream.errors import ScodaError
from scoda_stream.limits import MAX_ID_BYTES
from scoda_stream.native.jit import Array
from scoda_stream.native.keys import TEXT
from scoda_stream.settings import Settings

# The columns with several values for a row, by the column that counts them.
_COUNTED_BY = {"priorities": "filled", "neighbours": "filled", "masses": "filled", "extra_labels": "extra_counts"}


def check(holds: bool) -> None:
    if not holds:
        raise ValueError("not as a saved detector has it")


def check_settings(values: Mapping[str, Any]) -> None:
    try:
        Settings(**values)
    except ScodaError as error:
        raise ValueError(error) from None


def check_rows(columns: Columns, size: int, sample: int) -> None:
    """`size` is the number of indexes."""
    is_of_nodes = "labels" in columns or "filled" in columns  # Those are whole, as a checkpoint's need not be.
    check(not is_of_nodes or ("keys" in columns and "labels" in columns and "gained" not in columns))
    check("filled" not in columns or "priorities" in columns)
    for name, column in columns.items():
        count = columns[_COUNTED_BY[name]].sum() if name in _COUNTED_BY else len(columns["indexes"])
        check(column.dtype.kind in "biuf" and (name == "text" or len(column) == count))
    for name, (least, end) in {
        "labels": (NO_LABEL, size),
        "neighbours": (0, size),
        "extra_labels": (0, size),
        "filled": (0, sample + 1),
    }.items():
        _check_range(columns.get(name, np.empty(0)), least, end)
    if "nodes" in columns:  # The classic engine's, with the label in the low half.
        _check_range(columns["nodes"].astype(np.uint32), 0, size)
    if "edges" in columns:
        _check_range(columns["edges"].view(np.int32), 0, size)
    if "keys" in columns:
        _check_ids(Ids(columns["keys"], columns["text"]))


def check_indexes_in(work: object, size: int, name: str = "") -> None:
    """In the working state, the arrays of int32 are indexes, or indexes plus 1. Only those of births are not."""
    if isinstance(work, dict):
        if "keys" in work:
            _check_ids(Ids(work["keys"], work["text"]))
        for key, value in work.items():
            check_indexes_in(value, size, key)
    elif isinstance(work, list):
        for value in work:
            check_indexes_in(value, size, name)
    elif isinstance(work, np.ndarray) and work.dtype == np.int32 and name not in ("born", "listers"):
        _check_range(work, NO_LABEL, size + 1)


def _check_ids(ids: Ids) -> None:
    spans = ids.keys[ids.is_text()] ^ np.uint64(TEXT)
    _check_range(lengths := spans & np.uint64(0xFFFF), 0, MAX_ID_BYTES + 1)
    _check_range((spans >> np.uint64(16)) + lengths, 0, len(ids.text) + 1)


def _check_range(values: Array, least: int, end: int) -> None:
    check(not len(values) or least <= values.min() <= values.max() < end)
