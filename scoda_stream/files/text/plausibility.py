"""Refuses tables that would parse without an error, but probably not as their author meant."""

import re

from scoda_stream.edges.columns.guessing import PICK_COLUMNS_HINT, non_id_kind
from scoda_stream.edges.columns.roles import Role
from scoda_stream.errors import excerpt
from scoda_stream.files.layout import Layout
from scoda_stream.files.lines import Lines
from scoda_stream.files.text import cells
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.headers import Row

_FORMATTED_INTEGER = re.compile(r"\d+[.,]0+|\d([.,]\d+)?[eE]\+\d+|\d{1,3}([,. \xa0\u202f]\d{3}){1,2}")
_EPOCH_OR_DATE = re.compile(r"1\d{9}(\d{3})?(\.\d+)?|\d{4}-\d\d-\d\d.*")


def check(lines: Lines, rows: list[Row], dialect: Dialect, layout: Layout) -> None:
    """Raise if the sampled rows suggest a misreading. Each error says how to mend the file or override the check."""
    if not dialect.names and layout.header is None:
        _check_matrix_size_line(lines, rows)
    if not dialect.literal_ids and not dialect.fields.split:
        _check_formatted_ids(lines, rows, dialect)
    if dialect.ends_by_position:
        _check_leading_time(lines, rows, dialect)
        _check_ends_are_alike(lines, rows, dialect)
        if not dialect.fields.paths and not dialect.conditions and not dialect.has_attributes:
            _check_adjacency(lines, rows)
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
        raise lines.question(problem, way_out, non_integers[0][1])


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
        problem = f"the first cell of {excerpt(rows[0].cells)} looks like a time"
        raise lines.question(problem, PICK_COLUMNS_HINT, rows[0].number, "--source", "2", "--target", "3")


def _check_ends_are_alike(lines: Lines, rows: list[Row], dialect: Dialect) -> None:
    """Refuse to join ids to dates or amounts."""
    kinds = [non_id_kind(column_values(rows, dialect, end)) for end in (Role.SOURCE, Role.TARGET)]
    if kinds[0] != kinds[1] and (len(rows[0].cells) > 2 or "amounts" not in kinds):
        problem = f"one of the first two cells of {excerpt(rows[0].cells)} is in a column of {kinds[0] or kinds[1]}"
        raise lines.question(problem, PICK_COLUMNS_HINT, rows[0].number)


def _check_adjacency(lines: Lines, rows: list[Row]) -> None:
    """Refuse rows that are each a node and its neighbours, whose later cells would pass for weights and times."""
    table = [row.cells[: row.cells.index("#")] if "#" in row.cells[2:] else row.cells for row in rows]
    table = [cells for cells in ([cell for cell in cells if cell] for cells in table) if cells]
    firsts, widths = [cells[0] for cells in table], {len(cells) for cells in table}
    ids, later = {cell for cells in table for cell in cells[:2]}, [cell for cells in table for cell in cells[2:]]
    has_no_repeats = len(set(firsts)) == len(firsts) and all(len(set(cells)) == len(cells) for cells in table)
    like_ids = has_no_repeats and later and all(map(str.isdigit, later)) and all(map(str.isdigit, ids))
    if like_ids and max(map(len, later)) <= max(map(len, ids)) + 1:
        ragged = len(widths) > 2 or (len(widths) == 2 and (max(widths) > 3 or not ids.isdisjoint(later)))
        # With one width, only many rows of which nearly all name other rows' nodes can show it.
        regular = len(table) >= 10 and len(set(later) & set(firsts)) >= 0.8 * len(firsts)
    else:
        ragged = regular = False
    if ragged or regular or (table and all(first.endswith(":") for first in firsts) and later):
        problem = f"{excerpt(rows[0].cells)} and the rows below look like a node and then its neighbours"
        way_out = "Pass --adjacency, or --source 1 --target 2 if only the first two cells are nodes"
        raise lines.question(problem, way_out, rows[0].number, "--adjacency")
