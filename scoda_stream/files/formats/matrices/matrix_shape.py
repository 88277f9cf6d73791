"""Tells a matrix from an edge list by a table's first rows, and finds where its labels are."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from scoda_stream.edges.columns import guessing, names
from scoda_stream.errors import excerpt
from scoda_stream.files.formats.matrices.matrix import is_symmetric, value_of
from scoda_stream.files.layout import SPACE
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Reading
from scoda_stream.files.text import cells, headers
from scoda_stream.limits import MAX_TITLE_ROWS, SAMPLE_ROWS
from scoda_stream.native.jit import Array

_SAMPLE_CELLS = 20_000
_SEPARATORS = "\t", ";", ",", "|", SPACE
_WIDEST_EDGE = 4  # Two ids, a weight and a time.


class Shape(NamedTuple):
    separator: str
    first_line: int  # The number of the line of its first row.
    columns: list[str]
    margin: int = 0  # Blank columns to the left of it.
    labelled: bool = True  # Whether each row starts with its label.
    triangle: str = ""  # "lower" or "upper", if the rows leave out the other one.
    one_mode: bool = False  # Whether its labels show that rows and columns are the same nodes.
    doubtful: bool = False


def find(lines: Lines, reading: Reading) -> Shape | None:
    """The shape, if the table is a matrix. Asks if it may be one, and no flag says which it is."""
    fields, layout = reading.fields, reading.layout
    sample = dict(enumerate(lines.bookmark().sample(SAMPLE_ROWS), lines.number + 1))
    sample = {number: line for number, line in sample.items() if not cells.is_comment(line)}
    for separator in [layout.separator] if layout.separator else _SEPARATORS:
        if 2 * sum(separator in line for line in sample.values()) >= len(sample):
            if shape := _shape(_rows(sample, separator), separator, reading):
                break
            if separator != "|":  # What is split at commas is not tried at spaces too.
                return None
    else:
        return None
    has_named_labels = shape.one_mode and shape.labelled and not all(map(str.isdigit, shape.columns))
    if (fields.source or fields.target) and not has_named_labels:
        return None
    if shape.doubtful and not layout.adjacency:
        problem = f"the table with the columns {excerpt(shape.columns[:6])} could be a matrix or a list of edges"
        way_out = "For a matrix pass --adjacency, and for edges pick the columns with --source and --target"
        raise lines.question(problem, way_out, shape.first_line)
    return shape


def same_label(row: str, column: str) -> bool:
    """R makes `Al Li` into `Al.Li` and `7` into `X7` in the names of columns, and people vary the case."""
    row, column = (re.sub(r"\W", ".", unicodedata.normalize("NFKC", label).casefold()) for label in (row, column))
    return row == column or (row == column.removeprefix("x") and not row[:1].isalpha())


def is_numbering(labels: list[str]) -> bool:
    """Whether these are the labels that R or pandas makes up: 1, 2, 3 or V1, V2, V3, from 0 or 1."""
    numbers = [label.lstrip("VX") for label in labels]
    return any(numbers == list(map(str, range(first, first + len(labels)))) for first in (0, 1))


def looks_one_mode(values: Array) -> bool:
    """Whether the square at the top left is symmetric, or has nothing on its diagonal."""
    square = values[: min(values.shape), : min(values.shape)]
    return len(square) > 2 and (is_symmetric(square) or not np.nan_to_num(square.diagonal()).any())


def _rows(sample: dict[int, str], separator: str) -> list[headers.Row]:
    rows, size = [], 0
    for number, line in sample.items():
        if any(row := cells.split_leniently(line, separator)):
            rows.append(headers.Row(number, row))
            if (size := size + len(row)) > _SAMPLE_CELLS and len(rows) > 8:
                break
    return rows


def _shape(rows: list[headers.Row], separator: str, reading: Reading) -> Shape | None:
    """Try each row that could be the header, since there may be a title above it."""
    width = max((row.filled_cells for row in rows[len(rows) // 2 :]), default=0)
    for position, top in enumerate(rows[: min(MAX_TITLE_ROWS, len(rows) - 2)]):
        if top.filled_cells < max(2, width - 1):
            continue
        body = [row.cells for row in rows[position + 1 :] if row.cells != top.cells or position == 0]
        margin = min(next(at for at, cell in enumerate(row) if cell) for row in [top.cells, *body])
        header, body = _trimmed(top.cells[margin:]), [row[margin:] for row in body]
        shape = Shape(separator, top.number + 1, [], margin)
        if found := _without_header(shape, [header, *body], reading) or _with_header(shape, header, body, reading):
            return found
        if separator != SPACE or all(value_of(cell) is not None for cell in header[-1:]):
            break  # Only a title that is split at spaces can be as wide as the table.
    return None


def _trimmed(row: list[str]) -> list[str]:
    return row[: max(at for at, cell in enumerate(row) if cell) + 1]


def _values(rows: list[list[str]], width: int, share: float = 1.0) -> Array | None:
    """The cells as numbers, if at least `share` of them are numbers or blank, and no row is too long."""
    found = [[value_of(cell) for cell in row[:width]] for row in rows]
    bad, too_long = sum(row.count(None) for row in found), sum(any(row[width:]) for row in rows)
    if bad > (1 - share) * sum(map(len, found)) or too_long > (1 - share) * len(rows):
        return None
    return np.array([row + [None] * (width - len(row)) for row in found], np.float64)


def _is_binary(values: Array) -> bool:
    return bool(np.isin(np.nan_to_num(values), (0, 1)).all())


def _may_be_square(rows: list[list[str]], width: int) -> bool:
    """Whether there is a row for each column, or the sample may have ended too soon to tell."""
    is_cut = len(rows) > SAMPLE_ROWS * 0.9 or (len(rows) + 2) * width > _SAMPLE_CELLS
    return len(rows) == width or (is_cut and len(rows) < width)


def _without_header(shape: Shape, rows: list[list[str]], reading: Reading) -> Shape | None:
    width = len(rows[0])
    if (
        reading.layout.header
        or not rows[0][0]
        or not _may_be_square(rows, width)
        or {len(_trimmed(row)) for row in rows} != {width}
    ):
        return None
    if (width > _WIDEST_EDGE and is_numbering(rows[0])) or (values := _values(rows, width)) is None:
        return None
    is_narrow, is_hollow = width <= _WIDEST_EDGE, not values.diagonal().any()
    if not looks_one_mode(values) or (is_narrow and not (is_hollow and (_is_binary(values) or is_symmetric(values)))):
        return None
    columns = list(map(str, range(1, width + 1)))
    return shape._replace(
        first_line=shape.first_line - 1, columns=columns, labelled=False, one_mode=True, doubtful=is_narrow
    )


def _with_header(shape: Shape, header: list[str], body: list[list[str]], reading: Reading) -> Shape | None:
    if reading.layout.header is False:
        return None
    for columns in (header[1:], header):
        if found := _one_mode(shape._replace(columns=columns), header, body):
            return found
    if _names_an_edge(header, reading):
        return None
    widest = max(len(_trimmed(row)) for row in body)
    if widest <= len(header) and (found := _without_row_labels(shape._replace(columns=header), body)):
        return found
    has_corner = sum(len(_trimmed(row)) > len(header) for row in body) * 2 <= len(body)
    return _two_mode(shape._replace(columns=header[has_corner:]), header, body, reading)


def _one_mode(shape: Shape, header: list[str], body: list[list[str]]) -> Shape | None:
    """The rows have the columns' labels."""
    columns, labels = shape.columns, [row[0] for row in body]
    if len(columns) < 2 or not columns[0] or len(labels) > len(columns) + 2:
        return None
    in_order, known = sum(map(same_label, labels, columns)), len(set(labels) & set(columns))
    if all(map(str.isdigit, columns)):  # Edges have numbers like these by chance, and so do two kinds of node.
        has_corner = len(header) > len(columns)
        if not _may_be_square(body, len(columns)) or max(in_order, known) < len(labels):
            return None
        if (has_corner and header[0].isdigit() and len(header) <= _WIDEST_EDGE) or (
            not has_corner and max(map(len, body)) <= len(header)
        ):
            return None
    elif 2 * max(in_order, known) <= len(labels) or (len(header) > len(columns) and labels[0] == header[0] != ""):
        return None
    rows = [row[1:] for row in body]
    if (values := _values(rows, len(columns), 0.6)) is None:
        return None
    # pandas writes `,0,1,2` above three edges with weights too.
    is_like_edges = headers.is_pandas_header(headers.Row(0, header)) and len(columns) <= _WIDEST_EDGE
    if is_like_edges and not (looks_one_mode(values) or _is_binary(values)):
        return None
    return shape._replace(one_mode=True, triangle=_triangle(rows, len(columns)))


def _triangle(rows: list[list[str]], width: int) -> str:
    for name, lengths in (("lower", range(width)), ("upper", range(width - 1, -1, -1))):
        if {len(row) - length for row, length in zip(rows, lengths, strict=False)} in ({0}, {1}):
            return name
    return ""


def _names_an_edge(header: list[str], reading: Reading) -> bool:
    """Whether the header's names or the flags show columns that only a list of edges has."""
    fields = reading.fields
    if any(names.find(header, path) for path in (fields.weight, fields.time) if path and not path.isdigit()):
        return True
    named = [name for name in header if name]
    if len(header) > 12 or is_numbering(named):
        return len(named) == 2
    if names.ends_by_name(tuple(header)) or names.paired_name_columns(header):
        return True
    return len(guessing.possible_ends(header, range(len(header)), 2)) == 2 < len(named)


def _without_row_labels(shape: Shape, body: list[list[str]]) -> Shape | None:
    """As R writes it with `row.names=FALSE`."""
    width = len(shape.columns)
    if not all(shape.columns) or not _may_be_square(body, width) or (values := _values(body, width)) is None:
        return None
    has_numbers = all(value_of(label) is not None for label in shape.columns)
    if not (looks_one_mode(values) or _is_binary(values)) or (has_numbers and not is_numbering(shape.columns)):
        return None
    return shape._replace(labelled=False, one_mode=True, doubtful=has_numbers and width <= _WIDEST_EDGE)


def _two_mode(shape: Shape, header: list[str], body: list[list[str]], reading: Reading) -> Shape | None:
    """Only the values show this: edges have few zeros, and no node is in the rows of a matrix twice."""
    columns, labels = shape.columns, [row[0] for row in body]
    if len(columns) < 2 or not all(columns) or len(set(labels)) < len(labels):
        return None
    if (values := _values([row[1:] for row in body], len(columns), 0.95)) is None:
        return None
    has_blank_corner, is_numbered = len(header) == len(columns) or not header[0], all(map(str.isdigit, labels))
    is_narrow = len(columns) < _WIDEST_EDGE
    if all(value_of(label) is not None for label in columns):  # The header may be an edge, or a node's neighbours.
        is_ragged = len({len(_trimmed(row)) for row in body}) > 1 and not (values == 0).any()
        if not has_blank_corner and (is_ragged or not is_numbering(columns) or (is_narrow and not _is_binary(values))):
            return None
        if is_narrow and is_numbered and not _is_binary(values):
            return None
    if _is_binary(values):
        return shape._replace(doubtful=not has_blank_corner and (len(columns) < 3 or (is_narrow and columns[0] < "A")))
    is_sparse = (np.nan_to_num(values) == 0).mean() >= 0.2
    if has_blank_corner and _may_be_square(body, len(columns)) and looks_one_mode(values):
        return shape
    if has_blank_corner and not is_numbered and (len(columns) > 2 or is_sparse):
        return shape._replace(doubtful=not is_sparse or len(columns) == 2)
    # In a list of neighbours, no row has a number twice, or a fraction.
    is_no_list = any(len(set(row)) < len(row) or (row % 1).any() for row in (row[row == row] for row in values))
    is_likely = reading.layout.adjacency or (is_sparse and len(columns) > 2)
    return shape._replace(doubtful=True) if is_no_list and is_likely else None
