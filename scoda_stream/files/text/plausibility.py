"""Refuses tables that would parse without an error, but probably not as their author meant."""

import re

from scoda_stream.errors import excerpt
from scoda_stream.files.columns import PICK_COLUMNS_HINT, Role
from scoda_stream.files.layout import Layout
from scoda_stream.files.lines import Lines
from scoda_stream.files.text import cells
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.headers import Row

_FORMATTED_INTEGER = re.compile(r"\d+[.,]0+|\d([.,]\d+)?[eE]\+\d+|\d{1,3}([,. \xa0\u202f]\d{3}){1,2}")
_EPOCH_OR_DATE = re.compile(r"1\d{9}(\d{3})?(\.\d+)?|\d{4}-\d\d-\d\d.*")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{6})?")


def check(lines: Lines, rows: list[Row], dialect: Dialect, layout: Layout) -> None:
    """Raise if the sampled rows suggest a misreading. Each error says how to mend the file or override the check."""
    if not dialect.names and layout.header is None:
        _check_matrix_size_line(lines, rows)
    if not dialect.literal_ids:
        _check_formatted_ids(lines, rows, dialect)
    if dialect.ends_by_position:
        _check_leading_time(lines, rows, dialect)
    if (times := column_values(rows, dialect, Role.TIME)) and all(map(_COMPACT_DATE.fullmatch, times)):
        problem = f"the time {excerpt(times[0])} could be a date or an epoch number"
        raise lines.error(problem, "Write dates like 2024-03-01", rows[0].number)
    for key in dialect.attribute_keys.values():
        if rows and all(cells.attribute(row.cells[-1], key) is None for row in rows):
            problem = f"there is no attribute {excerpt(key)} in {excerpt(rows[0].cells[-1])} or below"
            raise lines.error(problem, "Check --weight and --time", rows[0].number)


def column_values(rows: list[Row], dialect: Dialect, role: Role) -> list[str]:
    """Return the non-empty cells that the rows have in the column with this role."""
    column = dialect.chosen.get(role)
    return [row.cells[column] for row in rows if column is not None and column < len(row.cells) and row.cells[column]]


def _check_formatted_ids(lines: Lines, rows: list[Row], dialect: Dialect) -> None:
    """Refuse integer ids that were saved as floats or with grouping.

    Ids are text, so `12.0` and `12` would be two nodes.
    """
    ids = [
        (cell, row.number)
        for row in rows
        for end in (Role.SOURCE, Role.TARGET)
        for cell in column_values([row], dialect, end)
    ]
    non_integers = [(cell, number) for cell, number in ids if not cell.isdigit()]
    if non_integers and all(_FORMATTED_INTEGER.fullmatch(cell) for cell, _ in non_integers):
        problem = (
            f"the id {excerpt(non_integers[0][0])} looks like an integer that was saved as a float or with grouping"
        )
        way_out = "Save ids as integers or text, or pass --source and --target to take them as they are spelled"
        raise lines.error(problem, way_out, non_integers[0][1])


def _check_matrix_size_line(lines: Lines, rows: list[Row]) -> None:
    """Refuse a first row like `nodes nodes edges`, which starts a Matrix Market file that has lost its banner."""
    number, first = rows[0]
    square = len(first) == 3 and first[0] == first[1] and all(map(str.isdigit, first))
    if square and {len(row.cells) for row in rows[1:]} == {2}:
        problem = f"{excerpt(first)} looks like the sizes of a matrix"
        raise lines.error(problem, "Remove it, or pass --no-header if it is an edge", number)


def _check_leading_time(lines: Lines, rows: list[Row], dialect: Dialect) -> None:
    """Refuse a first column that looks like times, since contact logs are often `time source target`."""
    is_time = [[bool(_EPOCH_OR_DATE.fullmatch(cell)) for cell in row.cells[:3]] for row in rows]
    if dialect.chosen[Role.SOURCE] == 0 and is_time and all(row == [True, False, False] for row in is_time):
        raise lines.error(
            f"the first cell of {excerpt(rows[0].cells)} looks like a time", PICK_COLUMNS_HINT, rows[0].number
        )
