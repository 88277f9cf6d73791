"""Tables that would be read without a fault, yet probably not as they were meant."""

import re

from scoda_stream.errors import excerpt
from scoda_stream.files.columns import PICK, Role
from scoda_stream.files.layout import Layout
from scoda_stream.files.lines import Lines
from scoda_stream.files.text import cells
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.headers import Row

_FORMATTED = re.compile(r"\d+[.,]0+|\d([.,]\d+)?[eE]\+\d+|\d{1,3}([,. \xa0\u202f]\d{3}){1,2}")
_EPOCH = re.compile(r"1\d{9}(\d{3})?(\.\d+)?|\d{4}-\d\d-\d\d.*")
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{6})?")


def check(lines: Lines, rows: list[Row], dialect: Dialect, layout: Layout) -> None:
    if not dialect.names and layout.header is None:
        _check_sizes(lines, rows)
    if not dialect.literal:
        _check_formatted_ids(lines, rows, dialect)
    if dialect.guessed_ends:
        _check_leading_time(lines, rows, dialect)
    if (times := column(rows, dialect, Role.TIME)) and all(map(_PACKED_DATE.fullmatch, times)):
        problem = f"the time {excerpt(times[0])} could be a date or an epoch number"
        raise lines.error(problem, "Write dates like 2024-03-01", rows[0].number)
    for key in dialect.keys.values():
        if rows and all(cells.attribute(row.cells[-1], key) is None for row in rows):
            problem = f"there is no attribute {excerpt(key)} in {excerpt(rows[0].cells[-1])} or below"
            raise lines.error(problem, "Check --weight and --time", rows[0].number)


def column(rows: list[Row], dialect: Dialect, role: Role) -> list[str]:
    place = dialect.chosen.get(role)
    return [row.cells[place] for row in rows if place is not None and place < len(row.cells) and row.cells[place]]


def _check_formatted_ids(lines: Lines, rows: list[Row], dialect: Dialect) -> None:
    """Ids are text, so `12.0` and `12` would be two nodes."""
    ids = [
        (cell, row.number) for row in rows for end in (Role.SOURCE, Role.TARGET) for cell in column([row], dialect, end)
    ]
    odd = [(cell, number) for cell, number in ids if not cell.isdigit()]
    if odd and all(_FORMATTED.fullmatch(cell) for cell, _ in odd):
        problem = f"the id {excerpt(odd[0][0])} looks like an integer that was saved as a float or with grouping"
        way_out = "Save ids as integers or text, or pass --source and --target to take them as they are spelled"
        raise lines.error(problem, way_out, odd[0][1])


def _check_sizes(lines: Lines, rows: list[Row]) -> None:
    """Matrix Market without its banner starts with `nodes nodes edges`."""
    number, first = rows[0]
    square = len(first) == 3 and first[0] == first[1] and all(map(str.isdigit, first))
    if square and {len(row.cells) for row in rows[1:]} == {2}:
        problem = f"{excerpt(first)} looks like the sizes of a matrix"
        raise lines.error(problem, "Remove it, or pass --no-header if it is an edge", number)


def _check_leading_time(lines: Lines, rows: list[Row], dialect: Dialect) -> None:
    """Logs of contacts are often `time i j`."""
    timed = [[bool(_EPOCH.fullmatch(cell)) for cell in row.cells[:3]] for row in rows]
    if dialect.chosen[Role.SOURCE] == 0 and timed and all(row == [True, False, False] for row in timed):
        raise lines.error(f"the first cell of {excerpt(rows[0].cells)} looks like a time", PICK, rows[0].number)
