"""A matrix that was saved as a table, by R, pandas, UCINET or a spreadsheet.

The corner cell and the rows' labels may be missing, as R leaves them out. A last row or column of totals is left out,
with a warning.
"""

import logging
import re

import numpy as np

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.formats.matrices import matrix
from scoda_stream.files.formats.matrices.matrix import Matrix, Values
from scoda_stream.files.formats.matrices.matrix_shape import Shape, is_numbering, looks_one_mode, same_label
from scoda_stream.files.layout import SEPARATORS
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Reading, ReadResult
from scoda_stream.files.text import cells
from scoda_stream.files.text.rows import decoded
from scoda_stream.native.jit import Array

log = logging.getLogger(__name__)
_TOTAL = re.compile(r"(?i)(grand |row |col(umn)? )?(totals?|sum)|all")


def read(lines: Lines, shape: Shape, reading: Reading) -> ReadResult:
    matrix.check_flags(lines.name, reading)
    matrix.check_size(lines.name, len(shape.columns) if shape.one_mode else 1, len(shape.columns))
    header = b""
    while lines.number + 1 < shape.first_line:
        header = lines.take()
    lines.decoded(header)
    labels, values = _rows(lines, shape, header.strip(), reading)
    if not shape.labelled and len(labels) != len(shape.columns):
        problem = f"a matrix with no row labels needs a row for each of its {len(shape.columns):,} columns"
        raise lines.error(f"{problem}, got {len(labels):,}", "Fetch it again, or save it with row labels")
    found = Matrix(labels if shape.labelled else shape.columns, shape.columns, values, not shape.one_mode)
    word = {mark: name for name, mark in SEPARATORS.items()}.get(shape.separator, repr(shape.separator))
    found = _with_one_spelling(_without_totals(lines.name, found))
    return matrix.read(lines.name, f"a {word}-separated table", found, reading)


def _rows(lines: Lines, shape: Shape, header: bytes, reading: Reading) -> tuple[list[str], Array]:
    labels, rows, values, width = list[str](), list[Array](), Values(), len(shape.columns)
    while lines.more():
        raw = lines.take()
        lines.edgeless.slow_rows += 1
        if cells.is_comment(raw.decode(errors="replace")) or (shape.labelled and raw.strip() == header):
            continue
        label, numbers = "", np.full(width, np.nan)
        try:
            if not any(row := cells.split(decoded(raw), shape.separator)[shape.margin :]):
                continue
            label = row[0] if shape.labelled else "?"
            _fill(numbers, row[shape.labelled :], label, len(rows), shape, values)
        except (BadRecordError, ValueError) as error:
            bad = error if isinstance(error, BadRecordError) else BadRecordError("syntax", str(error))
            reading.bad_rows.handle(lines.place(), bad)
        if label:  # A row that is skipped keeps its place, and its node.
            labels.append(label)
            rows.append(numbers)
            lines.edgeless.found_edges(1)
            matrix.check_size(lines.name, len(rows), width)
    if reading.fields.weight and (cell := values.doubtful_cell()):
        raise ScodaError(
            f"{lines.name}: the cell {excerpt(cell)} may have a decimal mark or a thousands separator. "
            "Write weights with a decimal point and no grouping, like 1234.5."
        )
    return labels, np.array(rows).reshape(-1, width)


def _fill(numbers: Array, row: list[str], label: str, position: int, shape: Shape, values: Values) -> None:
    width = len(numbers)
    fewest = {"lower": position, "upper": width - position - 1}.get(shape.triangle, width)
    if not label:
        raise BadRecordError("id", f"the row {excerpt(row[:6])} has no label")
    if any(row[width:]) or len(row) < fewest:
        raise BadRecordError("fields", f"expected {fewest:,} values in the row {excerpt(label)}, got {len(row):,}")
    start = max(0, width - len(row)) if shape.triangle == "upper" else 0
    numbers[start : start + len(row)] = list(map(values.__getitem__, row[:width]))


def _without_totals(name: str, found: Matrix) -> Matrix:
    """A last row or column is one of totals if it is called that and holds the sums."""
    for side in ("column", "row"):
        rows, columns, values, two_mode = found
        sums = np.nansum(values[:, :-1], axis=1)
        if _TOTAL.fullmatch("".join(columns[-1:])) and np.allclose(sums, np.nan_to_num(values[:, -1]), rtol=1e-3):
            log.warning("%s: the %s %s holds totals, and is left out.", name, side, excerpt(columns[-1]))
            columns, values = columns[:-1], values[:, :-1]
        found = Matrix(columns, rows, values.T, two_mode)
    return found


def _with_one_spelling(found: Matrix) -> Matrix:
    """The columns of a square matrix may have R's spelling of the rows' labels, short forms of them, or numbers."""
    rows, columns, values, two_mode = found
    if len(rows) != len(columns) or set(rows) == set(columns):
        return found._replace(two_mode=two_mode and set(rows) != set(columns))
    # In a table of a, b, c against A, B, C, the case may be all that tells two kinds apart.
    is_two_kinds = all(len(label) == 1 for label in rows) and set(rows).isdisjoint(columns) and rows[0].isalpha()
    if is_two_kinds and not looks_one_mode(values):
        return found._replace(two_mode=True)
    if all(map(same_label, rows, columns)):
        return Matrix(rows, rows, values, False)
    if two_mode and looks_one_mode(values):
        if is_numbering(columns) or all(map(str.startswith, rows, columns)):
            return Matrix(rows, rows, values, False)
        if is_numbering(rows):
            return Matrix(columns, columns, values, False)
    return found
