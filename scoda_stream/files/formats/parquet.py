"""Parquet, read in batches of rows and with only the columns that are needed."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any
from uuid import UUID

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import Ids, id_bytes, interleave
from scoda_stream.edges.values import epoch_seconds, parse_time, parse_weight
from scoda_stream.errors import ScodaError, excerpt, require
from scoda_stream.files import columns
from scoda_stream.files.columns import ColumnByRole, Role
from scoda_stream.files.opening import Progress, Source
from scoda_stream.files.read_result import ReadResult
from scoda_stream.files.text.rows import DELETE_OPS
from scoda_stream.limits import MAX_ID_BYTES
from scoda_stream.native.jit import Array

_BATCH_ROWS = 1 << 16


def recognises(source: Source) -> bool:
    return source.head.startswith(b"PAR1") and not source.head[4:5].decode("latin-1").isprintable()


def read(path: Path, source: Source, fields: Fields, progress: Progress | None, stack: ExitStack) -> ReadResult:
    parquet = require("pyarrow.parquet", "parquet")
    file: IO[bytes]
    if source.compression or str(path) == "-" or not path.is_file():  # The index is at the end, so we must seek.
        file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(source, file)
    else:
        file = stack.enter_context(path.open("rb"))
    with _explain_read_errors(source.name):
        table = parquet.ParquetFile(file)
    names = _flatten_structs(table.schema_arrow.empty_table()).column_names
    chosen = columns.choose(source.name, names, len(names), fields)
    batches = _batches(source.name, table, names, chosen, progress)
    return ReadResult(f"Parquet ({columns.describe(names, chosen)})", batches, columns.unused(names, chosen))


@contextmanager
def _explain_read_errors(name: str) -> Iterator[None]:
    """Turn pyarrow's errors into one that names the file and says what to do."""
    try:
        yield
    except (require("pyarrow", "parquet").ArrowException, OSError) as error:
        raise ScodaError(f"{name} is damaged Parquet ({str(error).strip()}). Fetch or write it again.") from None


def _flatten_structs(table: Any) -> Any:
    """Return the table with each struct field as a column of its own, under a dotted name."""
    while (flat := table.flatten()).column_names != table.column_names:
        table = flat
    return table


def _batches(
    name: str, table: Any, names: list[str], chosen: ColumnByRole, progress: Progress | None
) -> Iterator[EdgeBatch]:
    arrow, rows_read = require("pyarrow", "parquet"), 0
    with _explain_read_errors(name):
        for rows in table.iter_batches(_BATCH_ROWS, columns=[names[column] for column in chosen.values()]):
            flat = _flatten_structs(arrow.Table.from_batches([rows]))
            yield _batch({role: _Column(name, flat, names[column], rows_read) for role, column in chosen.items()})
            rows_read += len(rows)
            if progress:
                progress(rows_read, table.metadata.num_rows)


def _batch(parts: dict[Role, "_Column"]) -> EdgeBatch:
    batch = EdgeBatch(interleave([parts[Role.SOURCE].ids(), parts[Role.TARGET].ids()]))
    if Role.WEIGHT in parts:
        batch.columns["weights"] = parts[Role.WEIGHT].weights()
    if Role.TIME in parts:
        batch.columns["times"] = parts[Role.TIME].times()
    if (
        Role.OP in parts
        and (deletes := np.array(parts[Role.OP].convert_each(lambda op: str(op).lower() in DELETE_OPS))).any()
    ):
        batch.columns["deletes"] = deletes
    return batch


class _Column:
    """One column of a batch of rows.

    It is converted all at once if its type and values allow, and otherwise value by value, so that an error can name
    the bad row.
    """

    def __init__(self, file: str, table: Any, name: str, rows_before: int) -> None:
        self._arrow = require("pyarrow", "parquet")
        self._file, self._name, self._rows_before = file, name, rows_before
        values = table[name].combine_chunks()
        self._values = values.dictionary_decode() if self._arrow.types.is_dictionary(values.type) else values

    def ids(self) -> Ids:
        if self._is_non_null("integer"):
            return Ids.of(self._values.to_numpy())
        if self._is_non_null("string", "large_string") or (
            self._is_non_null("decimal") and not self._values.type.scale
        ):
            text = self._values.cast(self._arrow.large_string())
            text.validate(full=True)
            offsets = np.frombuffer(text.buffers()[1], np.int64, len(text) + 1, 8 * text.offset)
            if 0 < (lengths := np.diff(offsets)).min() <= lengths.max() <= MAX_ID_BYTES:
                content = np.frombuffer(text.buffers()[2], np.uint8)[offsets[0] : offsets[-1]]
                return Ids.parse(content.copy(), offsets[1:] - offsets[0])
        return Ids.of(
            self.convert_each(lambda value: id_bytes(str(value) if isinstance(value, UUID) else value).decode())
        )

    def weights(self) -> Array:
        numbers = self._finite_numbers()
        return numbers if numbers is not None and numbers.min() >= 0 else np.array(self.convert_each(parse_weight))

    def times(self) -> Array:
        if self._is_non_null("timestamp", "date"):
            moments = self._values.to_numpy(zero_copy_only=False)
            seconds: Array = moments.astype("datetime64[us]").astype(np.int64) / 1e6
            return seconds
        numbers = self._finite_numbers()
        return np.array(self.convert_each(parse_time)) if numbers is None else epoch_seconds(numbers)

    def convert_each(self, convert: Callable[[Any], Any]) -> list[Any]:
        converted: list[Any] = []
        try:
            converted.extend(map(convert, self._values.to_pylist()))
        except ScodaError as error:
            location = f"{self._file} row {self._rows_before + len(converted) + 1}, column {excerpt(self._name)}"
            raise ScodaError(f"{location}: {error}. Drop such rows, or convert the column.") from None
        return converted

    def _finite_numbers(self) -> Array | None:
        if not self._is_non_null("integer", "floating"):
            return None
        numbers: Array = self._values.to_numpy().astype(np.float64)
        return numbers if np.isfinite(numbers).all() else None

    def _is_non_null(self, *kinds: str) -> bool:
        """Whether the column has no nulls and is of one of these Arrow types."""
        tests = (getattr(self._arrow.types, f"is_{kind}") for kind in kinds)
        return not self._values.null_count and any(test(self._values.type) for test in tests)
