"""The edges of a table whose columns are typed: a Parquet file's, or a Python caller's."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.deletes import as_word
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.id_rules import has_id_rules, need_slow_path
from scoda_stream.edges.ids import BadIdError, Ids, interleave
from scoda_stream.edges.one_row import ABSENT, Event, batch_of, events_from
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.skipping import BadRows
from scoda_stream.edges.values import NO_TIME, check_weights, epoch_seconds, parse_time, parse_weight, time_unit
from scoda_stream.native.dates import PATTERN
from scoda_stream.native.jit import Array

Column = Any  # A list, an array, `Ids`, or a column of pandas, Polars or Arrow.
_DROP_HINT = "Drop such rows, or convert the column"


class Table(NamedTuple):
    source: Column
    target: Column
    weight: Column | None = None
    time: Column | None = None
    conditions: Sequence[tuple[Column, str]] = ()  # Each with the word that makes a row a delete.
    actions: Mapping[str, Column] = {}  # The columns that may say what a row does.
    names: Sequence[str] = ()  # Those of the first four, for error messages.


def read_table(
    table: Table, fields: Fields, review: Review, bad_rows: BadRows, place_of: Callable[[int], str]
) -> tuple[EdgeBatch, Array | None]:
    """The edges, and the row of each if they are not one a row. `fields` says whether there are weights and times."""
    deletes = np.zeros(len(table.source), np.bool_)
    words = {id(column): np.array([as_word(value) for value in listed(column)]) for column, _ in table.conditions}
    for column, word in table.conditions:
        deletes |= words[id(column)] == word
    for name, column in table.actions.items() if review.watches_actions else ():
        values = zip(listed(column), deletes.tolist(), strict=True)
        for value in dict.fromkeys(value for value, delete in values if isinstance(value, str) and not delete):
            review.note_action(name, value)
    try:
        edges = _all_at_once(table, fields, deletes)
    except (BadRecordError, BadIdError):
        return _row_by_row(table, fields, deletes, bad_rows, place_of)
    if has_id_rules(fields) and need_slow_path(edges, fields).any():
        return _row_by_row(table, fields, deletes, bad_rows, place_of)
    return edges, None


def listed(column: Column) -> list[Any]:
    """The column's values, with None for each gap."""
    if isinstance(column, list):
        return column
    if isinstance(column, Ids):
        return column.strings()
    if hasattr(column, "isna") and (gaps := np.asarray(column.isna())).any():
        return [None if gap else value for value, gap in zip(column.tolist(), gaps.tolist(), strict=True)]
    if isinstance(column, np.ndarray) and column.dtype.kind == "M":
        column = column.astype("datetime64[us]")
    method = next((name for name in ("to_pylist", "to_list", "tolist") if hasattr(column, name)), None)
    return getattr(column, method)() if method else list(column)


def _all_at_once(table: Table, fields: Fields, deletes: Array) -> EdgeBatch:
    columns = {"deletes": deletes} if deletes.any() else {}
    if table.weight is not None:
        columns["weights"] = _weights(table.weight)
    if table.time is not None:
        columns["times"] = _times(table.time, fields.time_format)
    return EdgeBatch(interleave([_ids(table.source), _ids(table.target)]), columns)


def _row_by_row(
    table: Table, fields: Fields, deletes: Array, bad_rows: BadRows, place_of: Callable[[int], str]
) -> tuple[EdgeBatch, Array]:
    columns = [[ABSENT] * len(deletes) if column is None else listed(column) for column in table[:4]]
    columns[:2] = map(_with_gapped_integers, columns[:2])
    events: list[Event] = []
    counts = np.zeros(len(deletes), np.int64)
    for row, (source, target, weight, time, delete) in enumerate(zip(*columns, deletes.tolist(), strict=True)):
        try:
            found = events_from(source, target, weight, time, delete, fields)
        except BadRecordError as error:
            bad_rows.handle(place_of(row) + _column_at_fault(table, error, source, fields), error, _DROP_HINT)
        else:
            counts[row] = len(found)
            events += found
    return batch_of(events, fields), np.arange(len(counts)).repeat(counts)


def _column_at_fault(table: Table, error: BadRecordError, source: Any, fields: Fields) -> str:
    place = {"weight": 2, "time": 3}.get(error.reason, 1)
    try:
        events_from(source, [], ABSENT, ABSENT, False, fields)
    except BadRecordError:
        place = 0
    return f", column {table.names[place]!r}" if table.names and table.names[place] else ""


def _with_gapped_integers(values: list[Any]) -> list[Any]:
    """pandas and NumPy turn a column of integers into floats if it has a gap."""
    numbers = [value for value in values if value is not None and value == value] if _are_floats(values) else values
    if len(numbers) == len(values) or not all(number.is_integer() and abs(number) < 1 << 53 for number in numbers):
        return values
    return [None if value is None or value != value else int(value) for value in values]


def _are_floats(values: list[Any]) -> bool:
    return all(value is None or isinstance(value, float) for value in values)


def _as_array(column: Column) -> Array:
    return np.asarray(column) if hasattr(column, "__array__") else np.empty(0, object)


def _ids(column: Column) -> Ids:
    if isinstance(column, Ids):
        return column
    values = _as_array(column)
    return Ids.of(values if values.dtype.kind in "iu" else listed(column))


def _weights(column: Column) -> Array:
    if (values := _as_array(column)).dtype.kind not in "iuf":
        return np.array([parse_weight(value) for value in listed(column)], np.float64)
    check_weights(values)
    return values.astype(np.float64)


def _times(column: Column, time_format: str | None) -> Array:
    values = _as_array(column)
    if values.dtype.kind == "M" and not np.isnat(values).any():
        seconds: Array = values.astype("datetime64[us]").astype(np.int64) / 1e6
        return seconds
    if values.dtype.kind in "iuf" and time_unit(time_format) != PATTERN:
        seconds = epoch_seconds(values.astype(np.float64), time_format)
        if np.isfinite(seconds).all() and not (values == NO_TIME).any():
            return seconds
    return np.array([parse_time(value, time_format) for value in listed(column)], np.float64)
