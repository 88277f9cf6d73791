"""Reads one row of a table in plain Python.

This defines what a row means, and handles every row that the kernel does not accept.
"""

import math
import re

from scoda_stream.edges.ids import id_bytes
from scoda_stream.edges.values import parse_time, parse_weight
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.columns import PICK_COLUMNS_HINT, Role
from scoda_stream.files.layout import SPACE
from scoda_stream.files.lines import Lines
from scoda_stream.files.text import cells as cell_rules
from scoda_stream.files.text.dialect import MISSING_VALUE_MARKERS, TOTAL_LABELS, Dialect
from scoda_stream.files.text.headers import HEADER_FLAG_HINT
from scoda_stream.records.events import Event

MEND_LINE_HINT = "Mend or remove the line"
DELETE_OPS = ("delete", "remove", "d")
_MAX_ROW_LINES = 200
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)")
_DECIMAL_COMMA = re.compile(r"(\d+|\d{1,3}([. \xa0\u202f]\d{3})+),\d+([eE][-+]?\d+)?")


class _RowError(ValueError):
    def __init__(self, problem: str, way_out: str = MEND_LINE_HINT) -> None:
        super().__init__(problem)
        self.way_out = way_out


def read_row(lines: Lines, dialect: Dialect) -> Event | None:
    """Consume the next row and return its event, or None if it is blank, a comment, or a repeat of the header."""
    raw, number = lines.take(), lines.number
    if cell_rules.is_comment(raw.decode(errors="replace")):
        return None
    line = lines.decoded(raw)
    try:
        if line.lstrip(cell_rules.PADDING).startswith(("#", "%")) and _is_unspaced_comment(line, dialect):
            return None
        return _parse_event(_split_row(line, lines, dialect), dialect)
    except ValueError as error:
        raise lines.error(str(error), getattr(error, "way_out", MEND_LINE_HINT), number) from None


def _split_row(line: str, lines: Lines, dialect: Dialect) -> list[str]:
    """Split a row into cells, consuming further lines while a quoted cell is still open."""
    if "\0" in line:
        raise _RowError(f"there is a zero byte in {excerpt(line)}", "Mend the line, or name the file's --encoding")
    if dialect.numeric_ids and dialect.separator == "\t" and re.fullmatch(r"\d+( +[\d.]+)+\s*", line):
        return line.split()  # Some published tab-separated lists of numbers have an occasional space in place of a tab.
    row = line
    for _ in range(_MAX_ROW_LINES):
        try:
            return cell_rules.split(row, dialect.separator, dialect.has_attributes)
        except cell_rules.OpenQuoteError:
            if not lines.more():
                break
            row += lines.decoded(lines.take())
        except ValueError as error:
            raise _RowError(f"{error}, in {excerpt(line.strip())}") from None
    raise _RowError(f"a quote is never closed, in {excerpt(line.strip())}")


def _is_unspaced_comment(line: str, dialect: Dialect) -> bool:
    """Whether a line that starts with # or % is a comment, and not an edge from a hashtag.

    Raises if it could be either.
    """
    if _SPREADSHEET_ERROR.match(line):
        return False
    if dialect.numeric_ids != dialect.hashtag_ids:
        return dialect.numeric_ids
    try:
        _parse_event(cell_rules.split(line, dialect.separator, dialect.has_attributes), dialect)
    except ValueError:
        return True
    problem = f"{excerpt(line.strip())} could be a comment or an edge"
    raise _RowError(problem, "Put a space after the mark of a comment, or quotes around an id")


def _parse_event(cells: list[str], dialect: Dialect) -> Event | None:
    if not any(cells) or (
        tuple(cells) == dialect.names and not any(map(cell_rules.is_number_or_date, dialect.end_names))
    ):
        return None
    if dialect.separator == SPACE and "#" in cells[2:]:
        cells = cells[: cells.index("#", 2)]
    attributes = cells.pop() if dialect.has_attributes and cells[-1].startswith("{") else "{}"
    _check_cells(cells, dialect)
    values: dict[Role, str | None] = {role: cells[at] for role, at in dialect.chosen.items() if at < len(cells)}
    values |= {role: cell_rules.attribute(attributes, key) for role, key in dialect.attribute_keys.items()}
    source, target, weight = values[Role.SOURCE], values[Role.TARGET], values.get(Role.WEIGHT)
    for end in (source, target):
        _check_id(end or "", cells, dialect)
    delete = (values.get(Role.OP) or "").lower() in DELETE_OPS
    try:
        return Event(
            id_bytes(source),
            id_bytes(target),
            1.0 if weight is None or (delete and not weight) else _parse_weight(weight, dialect.decimal_comma),
            _parse_time(values[Role.TIME], delete) if dialect.has(Role.TIME) else math.nan,
            delete,
        )
    except ScodaError as error:
        raise _RowError(str(error)) from None


def _check_cells(cells: list[str], dialect: Dialect) -> None:
    """Raise if the row has too few or too many cells, an empty id, or cells that make its ends ambiguous."""
    shown, roles = excerpt(cells), dialect.roles
    if len(cells) < dialect.min_cells:
        wanted = "two node ids" if dialect.min_cells == 2 else f"{dialect.min_cells} cells"
        raise _RowError(f"expected {wanted}, got {shown}", f"{MEND_LINE_HINT}, or set --separator")
    if not cells[dialect.chosen[Role.SOURCE]] or not cells[dialect.chosen[Role.TARGET]]:
        raise _RowError(f"a node id is empty in {shown}")
    surplus = roles[-1] == Role.PAST_END and any(cells[len(roles) - 1 :])
    if surplus and not dialect.ends_by_position:
        problem = f"there are more cells than the header's {len(dialect.names)} in {shown}"
        raise _RowError(problem, "Put quotes around a cell that holds the separator, or set --separator")
    spare = (cell for cell, role in zip(cells, roles, strict=False) if role == Role.NUMBER_OR_DATE)
    if surplus or not all(map(cell_rules.is_number_date_or_missing, spare)):
        spaced = (
            "If names hold spaces, put them in quotes or separate them with tabs. Otherwise p" + PICK_COLUMNS_HINT[1:]
        )
        way_out = spaced if dialect.separator == SPACE else f"{PICK_COLUMNS_HINT}, or set --separator"
        raise _RowError(f"it is ambiguous which of {shown} are the edge's two ends", way_out)


def _check_id(end: str, cells: list[str], dialect: Dialect) -> None:
    """Raise if the id looks like a missing value or a totals label, or repeats a name in a guessed header."""
    way_out = "Remove the row, or pass --source and --target to take ids as they are spelled"
    if not dialect.literal_ids and (
        _SPREADSHEET_ERROR.fullmatch(end) or (dialect.numeric_ids and end in MISSING_VALUE_MARKERS)
    ):
        raise _RowError(f"{excerpt(end)} stands for a missing id, in {excerpt(cells)}", way_out)
    if not dialect.literal_ids and dialect.numeric_ids and end in TOTAL_LABELS:
        raise _RowError(f"{excerpt(cells)} looks like a row of totals", way_out)
    if dialect.guessed_header and end in dialect.end_names:
        problem = f"{excerpt(cells)} shares an id with {excerpt(list(dialect.names))}, which is a header or an edge"
        raise _RowError(problem, HEADER_FLAG_HINT)


def _parse_weight(cell: str, decimal_comma: bool) -> float:
    if decimal_comma and _DECIMAL_COMMA.fullmatch(cell):
        return parse_weight(re.sub(r"[.\s]", "", cell).replace(",", "."))
    if "," in cell or (decimal_comma and "." in cell):
        problem = f"the weight {excerpt(cell)} may have a decimal mark or a thousands separator"
        raise _RowError(problem, "Write weights with a decimal point and no grouping, like 1234.5")
    return parse_weight(cell)


def _parse_time(cell: str | None, delete: bool) -> float:
    if delete and not cell:
        return math.nan
    return parse_time(cell and re.sub(r"^(\d{4})/(\d\d)/(\d\d)", r"\1-\2-\3", cell).removesuffix(" UTC"))
