"""Parquet, read in batches of rows and with only the columns that are needed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from scoda_stream.edges.columns import roles
from scoda_stream.edges.columns.roles import ColumnByRole, Role
from scoda_stream.edges.ids import Ids
from scoda_stream.edges.table import Column, Table, read_table
from scoda_stream.errors import ScodaError, require
from scoda_stream.files.edgeless import EDGELESS_HINT, EdgelessInput
from scoda_stream.files.opening import Progress, Source, seekable
from scoda_stream.files.reading import Part, Reading, ReadResult
from scoda_stream.limits import MAX_ID_BYTES, SAMPLE_ROWS
from scoda_stream.native.jit import Array

_BATCH_ROWS = 1 << 16
_ROLES = Role.SOURCE, Role.TARGET, Role.WEIGHT, Role.TIME


def recognises(source: Source) -> bool:
    return source.head.startswith(b"PAR1") and not source.head[4:5].decode("latin-1").isprintable()


def read(path: Path, source: Source, reading: Reading, progress: Progress | None, stack: ExitStack) -> ReadResult:
    parquet = require("pyarrow.parquet", "parquet")
    with _explain_read_errors(source.name):
        file = parquet.ParquetFile(seekable(path, source, stack))
        first = next(_tables(file, SAMPLE_ROWS, None), None) or _flatten_structs(file.schema_arrow.empty_table())
    names, samples = first.column_names, [_sample(column) for column in first.columns]
    reading.show_columns(names, samples)
    chosen = roles.choose(source.name, names, samples, reading.fields)
    reading.review.name_ends(names[chosen[Role.SOURCE]], names[chosen[Role.TARGET]])
    parts = _parts(source.name, file, names, chosen, reading, progress)
    return ReadResult(f"Parquet ({roles.describe(names, chosen)})", parts, roles.unused(names, chosen))


@contextmanager
def _explain_read_errors(name: str) -> Iterator[None]:
    """Turn pyarrow's errors into one that names the file and says what to do."""
    try:
        yield
    except (require("pyarrow", "parquet").ArrowException, OSError, UnicodeError) as error:
        raise ScodaError(f"{name} is damaged Parquet ({str(error).strip()}). Fetch or write it again.") from None


def _tables(file: Any, rows: int, names: list[str] | None) -> Iterator[Any]:
    arrow = require("pyarrow", "parquet")
    return (_flatten_structs(arrow.Table.from_batches([batch])) for batch in file.iter_batches(rows, columns=names))


def _flatten_structs(table: Any) -> Any:
    """Return the table with each struct field as a column of its own, under a dotted name."""
    while (flat := table.flatten()).column_names != table.column_names:
        table = flat
    return table


def _sample(column: Any) -> list[str]:
    try:
        return [str(value) for value in column.drop_null().to_pylist()]
    except (ValueError, OverflowError, KeyError, NotImplementedError):  # A column that is not used must not matter.
        return []


def _parts(
    name: str, file: Any, names: list[str], chosen: ColumnByRole, reading: Reading, progress: Progress | None
) -> Iterator[Part]:
    conditions = roles.delete_conditions(name, names, len(names), reading.fields, chosen)
    actions, edgeless, first = roles.action_columns(names, chosen), EdgelessInput(), 1
    wanted = list(dict.fromkeys(names[column] for column in (*chosen.values(), *dict(conditions), *actions)))
    with _explain_read_errors(name):
        for rows in _tables(file, _BATCH_ROWS, wanted):
            found = {label: _decoded(rows[label]) for label in wanted}
            source, target, weight, time = (found[names[chosen[role]]] if role in chosen else None for role in _ROLES)
            table = Table(
                _as_ids(source),
                _as_ids(target),
                weight,
                time,
                [(found[names[column]], word) for column, word in conditions],
                {names[column]: found[names[column]] for column in actions},
                [names[chosen[role]] if role in chosen else "" for role in _ROLES],
            )
            places = _Rows(first)
            edges, places.of_edges = read_table(
                table,
                reading.fields,
                reading.review,
                reading.bad_rows,
                lambda row, at=first: f"{name} row {at + row}",  # type: ignore[misc]
            )
            yield Part(edges, places.place_of, None if places.of_edges is None else len(np.unique(places.of_edges)))
            first, edgeless.slow_rows = first + len(rows), edgeless.slow_rows + len(rows)
            edgeless.found_edges(len(edges))
            if excess := edgeless.excess():
                raise ScodaError(f"{name} row {first - 1}: {excess}. {EDGELESS_HINT}.")
            if progress:
                progress(first - 1, file.metadata.num_rows)


class _Rows:
    def __init__(self, first: int) -> None:
        self._first = first
        self.of_edges: Array | None = None

    def place_of(self, edge: int) -> str:
        return f"row {self._first + (edge if self.of_edges is None else self.of_edges[edge])}"


def _decoded(column: Any) -> Any:
    values = column.combine_chunks()
    return values.dictionary_decode() if hasattr(values, "dictionary_decode") else values


def _as_ids(values: Any) -> Column:
    """A column of strings as `Ids`, with no Python object for each. Any other column stays as it is."""
    arrow = require("pyarrow", "parquet")
    is_text = arrow.types.is_string(values.type) or arrow.types.is_large_string(values.type)
    if values.null_count or not (is_text or (arrow.types.is_decimal(values.type) and not values.type.scale)):
        return values
    text = values.cast(arrow.large_string())
    text.validate(full=True)
    offsets = np.frombuffer(text.buffers()[1], np.int64, len(text) + 1, 8 * text.offset)
    if not 0 < (lengths := np.diff(offsets)).min() <= lengths.max() <= MAX_ID_BYTES:
        return values
    content = np.frombuffer(text.buffers()[2], np.uint8)[offsets[0] : offsets[-1]]
    return Ids.parse(content.copy(), offsets[1:] - offsets[0])
