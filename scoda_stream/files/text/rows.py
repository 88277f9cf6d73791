"""Reads one row of a table in plain Python.

This defines what a row means, and handles every row that the kernel does not accept.
"""

import itertools
import re
from collections.abc import Collection
from contextlib import suppress

from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.columns.guessing import PICK_COLUMNS_HINT
from scoda_stream.edges.columns.roles import Role
from scoda_stream.edges.one_row import ABSENT, Event, events_from
from scoda_stream.edges.rejects import MEND_LINE_HINT, BadRecordError
from scoda_stream.edges.skipping import BadRows, UnreadEdgeError
from scoda_stream.errors import excerpt
from scoda_stream.files import encodings
from scoda_stream.files.layout import SPACE
from scoda_stream.files.lines import Lines
from scoda_stream.files.text import cells as cell_rules
from scoda_stream.files.text.dialect import MISSING_VALUE_MARKERS, TOTAL_LABELS, Dialect
from scoda_stream.files.text.headers import HEADER_FLAG_HINT
from scoda_stream.limits import MAX_ROW_LINES

_QUOTED_REST = re.compile(rb'(?:[^"]++|"")*+"')
_NOT_TEXT = re.compile("[\0\udc80-\udcff]")  # With surrogateescape, those are the bytes that are not UTF-8.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)")
_DECIMAL_COMMA = re.compile(r"(\d+|\d{1,3}([. \xa0\u202f]\d{3})+),\d+([eE][-+]?\d+)?")


class _HeaderDoubtError(Exception):
    """The row suggests that what was taken for the header is an edge. Skipping the row would not settle that."""


def read_row(lines: Lines, dialect: Dialect, bad_rows: BadRows, review: Review) -> list[Event]:
    """Consume the next row and return its events: none if it is blank, a comment, a repeat of the header or skipped."""
    raw, number = lines.take(), lines.number
    try:
        if cell_rules.is_comment(line := raw.decode(errors="surrogateescape")):
            return []
        if line.lstrip(cell_rules.PADDING).startswith(("#", "%")) and _is_unspaced_comment(line, dialect):
            return []
        events = _parse_events(cells := split_row(line, lines, dialect, dialect.used_columns), dialect)
    except BadRecordError as error:
        bad_rows.handle(lines.place(number), error)
        return []
    except _HeaderDoubtError as doubt:
        raise lines.question(str(doubt), HEADER_FLAG_HINT, number, "--no-header") from None
    for column in dialect.actions if events and not events[0].delete else ():
        review.note_action(
            dialect.names[column] if dialect.names else str(column + 1), "".join(cells[column : column + 1])
        )
    return events


def decoded(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError as error:
        raise UnreadEdgeError("syntax", encodings.describe_utf8_error(error), way_out=encodings.ENCODING_HINT) from None


def split_row(line: str, lines: Lines, dialect: Dialect, used: Collection[int] | None = None) -> list[str]:
    """Split a row into cells, consuming further lines while a quoted cell is still open.

    Given the `used` columns, a fault in another one does not matter.
    """
    if dialect.numeric_ids and dialect.separator == "\t" and re.fullmatch(r"\d+( +[\d.]+)+\s*", line):
        return line.split()  # Some published tab-separated lists of numbers have an occasional space in place of a tab.
    row, cells = _whole_row(line, lines, dialect, used)
    if _NOT_TEXT.search(row) and (used is None or any(_NOT_TEXT.search("".join(cells[at : at + 1])) for at in used)):
        decoded(row.encode(errors="surrogateescape"))
        problem = f"there is a zero byte in {excerpt(row)}"
        raise UnreadEdgeError("syntax", problem, way_out="Mend the line, or name the file's --encoding")
    return cells


def _whole_row(line: str, lines: Lines, dialect: Dialect, used: Collection[int] | None) -> tuple[str, list[str]]:
    """The row's text and cells. No line of a cell may be left behind, because it would be read as a row."""
    row, problem, (block, at, number) = line, "a quote is never closed", (lines.block, lines.at, lines.number)
    for _ in range(MAX_ROW_LINES):
        try:
            return row, cell_rules.split(row, dialect.separator, dialect.has_attributes)
        except cell_rules.OpenQuoteError:
            if not lines.more():
                break
            row += lines.take().decode(errors="surrogateescape")
        except ValueError as error:
            problem = str(error)
            break
    else:
        if found := _with_long_cell(row, lines, dialect, used):
            return found
    if lines.block is not block:  # The lines that followed cannot be read again, and must not be skipped with it.
        raise lines.error(f"{problem}, in {excerpt(line.strip())}", MEND_LINE_HINT, number)
    lines.at, lines.number = at, number
    if used and (cells := _cells_before_stray_quotes(line, dialect, max(used) + 1)):
        return line, cells
    raise UnreadEdgeError("syntax", f"{problem}, in {excerpt(line.strip())}")


def _with_long_cell(
    row: str, lines: Lines, dialect: Dialect, used: Collection[int] | None
) -> tuple[str, list[str]] | None:
    """Read on to the closing quote, if that makes a row of the header's width whose long cell is not used."""
    if used is None or not dialect.names or not (rest := _QUOTED_REST.match(lines.block, lines.at, lines.end)):
        return None
    while lines.at < rest.end():
        lines.take()
    row += "\n" + lines.block[rest.end() - 1 : lines.at].decode(errors="surrogateescape")
    try:
        cells = cell_rules.split(row, dialect.separator)
    except ValueError:
        return None
    fits = len(cells) == len(dialect.names) and not any("\n" in cells[at] or "\r" in cells[at] for at in used)
    return (row, cells) if fits else None


def _cells_before_stray_quotes(line: str, dialect: Dialect, count: int) -> list[str]:
    """The first `count` cells, if the broken quoting comes after them and its quotes pair up within the line."""
    if line.count('"') % 2 or not dialect.names or len(dialect.separator) > 1:
        return []
    for found in itertools.islice(re.finditer(re.escape(dialect.separator), line), MAX_ROW_LINES):
        with suppress(ValueError):
            if len(cells := cell_rules.split(line[: found.start()], dialect.separator)) == count:
                return cells
    return []


def _is_unspaced_comment(line: str, dialect: Dialect) -> bool:
    """Whether a line that starts with # or % is a comment, and not an edge from a hashtag.

    Raises if it could be either.
    """
    if _SPREADSHEET_ERROR.match(line):
        return False
    if dialect.numeric_ids != dialect.hashtag_ids:
        return dialect.numeric_ids
    try:
        _parse_events(cell_rules.split(line, dialect.separator, dialect.has_attributes), dialect)
    except (ValueError, BadRecordError, _HeaderDoubtError):
        return True
    problem = f"{excerpt(line.strip())} could be a comment or an edge"
    raise UnreadEdgeError("syntax", problem, way_out="Put a space after the mark of a comment, or quotes around an id")


def _parse_events(cells: list[str], dialect: Dialect) -> list[Event]:
    if not any(cells) or (
        tuple(cells) == dialect.names and not any(map(cell_rules.is_number_or_date, dialect.end_names))
    ):
        return []
    if dialect.separator == SPACE and "#" in cells[2:]:
        cells = cells[: cells.index("#", 2)]
    attributes = cells.pop() if dialect.has_attributes and cells[-1].startswith("{") else "{}"
    _check_cells(cells, dialect)
    values: dict[Role, str | None] = {role: cells[at] for role, at in dialect.chosen.items() if at < len(cells)}
    values |= {role: cell_rules.attribute(attributes, key) for role, key in dialect.attribute_keys.items()}
    source, target, weight = values[Role.SOURCE], values[Role.TARGET], values.get(Role.WEIGHT)
    for end in (source, target):
        _check_id(end or "", cells, dialect)
    delete = any("".join(cells[column : column + 1]).lower() == word for column, word in dialect.conditions)
    weight = ABSENT if weight is None else _weight(weight, dialect, delete)
    time = values[Role.TIME] if dialect.has(Role.TIME) else ABSENT
    return events_from(source, target, weight, time, delete, dialect.fields)


def _check_cells(cells: list[str], dialect: Dialect) -> None:
    """Raise if the row has too few or too many cells, an empty id, or cells that make its ends ambiguous."""
    shown, roles = excerpt(cells), dialect.roles
    if len(cells) < dialect.min_cells:
        wanted = "two node ids" if dialect.min_cells == 2 else f"{dialect.min_cells} cells"
        adjacency = " or --adjacency" * dialect.ends_by_position
        raise BadRecordError(
            "fields", f"expected {wanted}, got {shown}", way_out=f"{MEND_LINE_HINT}, or set --separator{adjacency}"
        )
    if not cells[dialect.chosen[Role.SOURCE]] or not cells[dialect.chosen[Role.TARGET]]:
        raise BadRecordError("id", f"a node id is empty in {shown}" + ", by --missing" * ("" in dialect.fields.missing))
    surplus = roles[-1] == Role.PAST_END and any(cells[len(roles) - 1 :])
    if surplus and not dialect.ends_by_position:
        problem = f"there are more cells than the header's {len(dialect.names)} in {shown}"
        raise UnreadEdgeError(
            "fields", problem, way_out="Put quotes around a cell that holds the separator, or set --separator"
        )
    spare = (cell for cell, role in zip(cells, roles, strict=False) if role == Role.NUMBER_OR_DATE)
    if surplus or not all(map(cell_rules.is_number_date_or_missing, spare)):
        spaced = (
            "If names hold spaces, put them in quotes or separate them with tabs. Otherwise p" + PICK_COLUMNS_HINT[1:]
        )
        way_out = spaced if dialect.separator == SPACE else f"{PICK_COLUMNS_HINT}, or set --separator"
        adjacency = "For a node and then its neighbours, pass --adjacency"
        raise UnreadEdgeError(
            "fields", f"it is ambiguous which of {shown} are the edge's two ends", way_out=f"{way_out}. {adjacency}"
        )


def _check_id(end: str, cells: list[str], dialect: Dialect) -> None:
    """Raise if the id looks like a missing value or a totals label, or repeats a name in a guessed header."""
    if end in dialect.fields.missing:
        return
    way_out = "Remove the row, or pass --source and --target to take ids as they are spelled"
    if not dialect.literal_ids and (
        _SPREADSHEET_ERROR.fullmatch(end) or (dialect.numeric_ids and end in MISSING_VALUE_MARKERS)
    ):
        raise BadRecordError(
            "id", f"{excerpt(end)} stands for a missing id, in {excerpt(cells)}", ["--missing", end], way_out=way_out
        )
    if not dialect.literal_ids and dialect.numeric_ids and end in TOTAL_LABELS:
        raise BadRecordError("id", f"{excerpt(cells)} looks like a row of totals", way_out=way_out)
    if dialect.guessed_header and end in dialect.end_names:
        problem = f"{excerpt(cells)} shares an id with {excerpt(list(dialect.names))}, which is a header or an edge"
        raise _HeaderDoubtError(problem)


def _weight(cell: str, dialect: Dialect, delete: bool) -> str:
    """The cell, with a decimal point."""
    if dialect.decimal_comma and _DECIMAL_COMMA.fullmatch(cell):
        return re.sub(r"[.\s]", "", cell).replace(",", ".")
    if not delete and ("," in cell or (dialect.decimal_comma and "." in cell)):
        problem = f"the weight {excerpt(cell)} may have a decimal mark or a thousands separator"
        raise BadRecordError(
            "weight", problem, way_out="Write weights with a decimal point and no grouping, like 1234.5"
        )
    return cell
