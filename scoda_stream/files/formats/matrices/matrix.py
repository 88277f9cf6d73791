"""From a matrix with labels to its edges, whichever format it came in.

A square matrix with the same labels on both sides has one kind of node, unless prefixes are given. With no labels,
nodes are numbered from 1.
"""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scoda_stream.edges import table
from scoda_stream.edges.checks.node_kinds import PREFIX_HINT
from scoda_stream.edges.ids import BadIdError, Ids
from scoda_stream.edges.values import float_or_nan
from scoda_stream.errors import QuestionError, ScodaError, excerpt
from scoda_stream.files.formats.graphs.declared import keep_lone_nodes
from scoda_stream.files.reading import Part, Reading, ReadResult
from scoda_stream.limits import MAX_MATRIX_CELLS
from scoda_stream.native.jit import Array

log = logging.getLogger(__name__)
_BATCH_EDGES = 1 << 16
_WORDS = {"x": 1.0, "true": 1.0, "false": 0.0} | dict.fromkeys(
    ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "\u2013", "\u2014", "."), math.nan
)
_WITH_COMMA = re.compile(r"-?(\d+|\d{1,3}([. \xa0\u202f]\d{3})+),\d+([eE][-+]?\d+)?")
_MAY_BE_GROUPED = re.compile(r"-?[1-9]\d{0,2}([,.]\d{3})+")


class Matrix(NamedTuple):
    """`values` has NaN for a blank cell. With `two_mode`, rows and columns are two kinds of node."""

    rows: list[str]
    columns: list[str]
    values: Array
    two_mode: bool


def value_of(cell: str) -> float | None:
    """NaN for a blank cell, and None for one that is no value."""
    if math.isfinite(value := float_or_nan(cell)):
        return value
    if _WITH_COMMA.fullmatch(cell):
        return float(re.sub(r"[.\s]", "", cell).replace(",", "."))
    return _WORDS.get(cell.lower())


class Values(dict[str, float]):
    """Converts cells to numbers, remembering the first of them, since most matrices repeat a few."""

    def __init__(self) -> None:
        self._has_decimal_comma, self._doubts = False, dict[str, str]()

    def __missing__(self, cell: str) -> float:
        if (value := value_of(cell)) is None:
            raise ValueError(f"expected a number in the matrix, got {excerpt(cell)}")
        if _MAY_BE_GROUPED.fullmatch(cell):
            self._doubts.setdefault(cell[-4], cell)
        elif "," in cell:
            self._has_decimal_comma = True
        if len(self) < 1 << 16:
            self[cell] = value
        return value

    def doubtful_cell(self) -> str | None:
        """One whose mark could be a decimal mark or a thousands separator."""
        return self._doubts.get("." if self._has_decimal_comma else ",")


def check_flags(name: str, reading: Reading) -> None:
    reading.refuse(name, "a matrix", "source", "target", "time", "delete_when", "split")
    if (weight := reading.fields.weight) and weight.lower() not in ("weight", "value", "cell", "cells", "3"):
        raise ScodaError(f"{name} is a matrix, with no column {excerpt(weight)} of weights. Pass --weight cells.")


def check_size(name: str, height: int, width: int) -> None:
    if height * width > MAX_MATRIX_CELLS:
        raise ScodaError(
            f"{name}: a matrix has at most {MAX_MATRIX_CELLS:,} cells, got {height:,} by {width:,}. "
            "Save it as a list of edges."
        )


def read(name: str, kind: str, matrix: Matrix, reading: Reading) -> ReadResult:
    """An edge for each cell that is not 0 or blank, or for each pair of them in a symmetric matrix."""
    fields = reading.fields
    for side, labels in (("row", matrix.rows), ("column", matrix.columns)):
        for label, count in Counter(labels).most_common(1):
            if count > 1:
                raise ScodaError(f"{name}: {count} {side}s have the label {excerpt(label)}. Give each its own.")
    if fields.source_prefix != fields.target_prefix:
        matrix = matrix._replace(two_mode=True)
    elif matrix.two_mode:
        _refuse_shared_labels(name, matrix)
    else:
        matrix = _squared(name, matrix)
    values, shape = matrix.values, "two-mode" if matrix.two_mode else "square"
    if not matrix.two_mode and is_symmetric(values):
        values, shape = np.triu(np.where(np.isnan(values), values.T, values)), "symmetric"
    is_edge = np.abs(values) > 0
    weighted = not fields.weight and bool((values[is_edge] != 1).any())
    if weighted and _links_every_pair(is_edge, matrix.two_mode):
        log.warning("%s links every pair of nodes, so only its values can show groups. Add --weight cells.", name)
    parts = _parts(
        name, matrix._replace(values=values), is_edge, replace(reading)
    )  # With the prefixes still in its fields.
    parts = keep_lone_nodes(name, parts, reading, matrix.rows, matrix.columns if matrix.two_mode else None)
    description = f"{kind} (a {shape} matrix of {len(matrix.rows):,} by {len(matrix.columns):,})"
    return ReadResult(description, parts, {"weight": "cells"} if weighted else {})


def is_symmetric(values: Array) -> bool:
    """A blank cell agrees with any other, so one triangle is symmetric too."""
    return not any(
        (np.abs(row - column) > 1e-9 * np.abs(row)).any() for row, column in zip(values, values.T, strict=True)
    )


def _links_every_pair(is_edge: Array, two_mode: bool) -> bool:
    return bool((is_edge if two_mode else is_edge | is_edge.T | np.eye(len(is_edge), dtype=np.bool_)).all())


def _refuse_shared_labels(name: str, matrix: Matrix) -> None:
    columns = set(matrix.columns)
    if shared := next((label for label in matrix.rows if label in columns), None):
        raise QuestionError(
            f"{name}: its {len(matrix.rows):,} rows and {len(columns):,} columns look like two kinds of node, but "
            f"both have the label {excerpt(shared)}. {PREFIX_HINT}, or give each node a row and a column.",
            ["--source-prefix", "row:", "--target-prefix", "column:"],
        )


def _squared(name: str, matrix: Matrix) -> Matrix:
    """The matrix with a row and a column for every node, in one order."""
    if matrix.rows == matrix.columns:
        return matrix
    place = {label: at for at, label in enumerate(dict.fromkeys(matrix.rows + matrix.columns))}
    if odd := sorted(set(matrix.rows) ^ set(matrix.columns), key=place.__getitem__):
        log.warning(
            "%s has a row or a column, but not both, for %s of its labels, such as %s. Check that it is complete.",
            name,
            f"{len(odd):,}",
            excerpt(odd[0]),
        )
    check_size(name, len(place), len(place))
    values = np.full((len(place), len(place)), np.nan)
    values[: len(matrix.rows), [place[label] for label in matrix.columns]] = matrix.values
    return Matrix(list(place), list(place), values, False)


def _parts(name: str, matrix: Matrix, is_edge: Array, reading: Reading) -> Iterator[Part]:
    try:
        sources, targets = Ids.of(matrix.rows), Ids.of(matrix.columns)
    except BadIdError as error:
        raise ScodaError(f"{name}: among the matrix's labels, {error}. Mend the label.") from None
    cells = np.flatnonzero(is_edge)
    for start in range(0, len(cells), _BATCH_EDGES):
        rows, columns = np.divmod(cells[start : start + _BATCH_EDGES], len(matrix.columns))
        yield _part(name, matrix, (sources[rows], targets[columns]), rows, columns, reading)


def _part(name: str, matrix: Matrix, ends: tuple[Ids, Ids], rows: Array, columns: Array, reading: Reading) -> Part:
    def place(cell: int) -> str:
        return f"row {excerpt(matrix.rows[rows[cell]])}, column {excerpt(matrix.columns[columns[cell]])}"

    cells = table.Table(*ends, matrix.values[rows, columns] if reading.fields.weight else None)
    edges, kept = table.read_table(
        cells, reading.fields, reading.review, reading.bad_rows, lambda cell: f"{name} {place(cell)}"
    )
    return Part(edges, lambda edge: place(edge if kept is None else kept[edge]))
