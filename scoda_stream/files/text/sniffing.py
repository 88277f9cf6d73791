"""Detects a table's dialect from its first lines."""

import re
from dataclasses import replace

from scoda_stream.edges.fields import Fields
from scoda_stream.files import columns
from scoda_stream.files.columns import Role
from scoda_stream.files.layout import SEPARATORS, SPACE, Layout
from scoda_stream.files.lines import Lines
from scoda_stream.files.text import cells, headers, plausibility
from scoda_stream.files.text.dialect import MISSING_VALUE_MARKERS, TOTAL_LABELS, Dialect
from scoda_stream.files.text.headers import Header, Row

SAMPLE_LINES = 300
# On a tie the first wins, so those least likely to occur inside a name come first.
_CANDIDATE_SEPARATORS = [mark for mark in SEPARATORS.values() if mark != SPACE]
_SURE_DECIMAL_COMMA = re.compile(r"(0,\d+|[\d. \xa0\u202f]+,(\d\d?|\d{4,}))([eE][-+]?\d+)?")


def sniff(lines: Lines, comments: list[str], fields: Fields, layout: Layout) -> Dialect:
    """Detect the dialect of the table that starts at the next line, and consume its title and header."""
    stated = _stated_separator(lines)
    sample = dict(enumerate(lines.sample(SAMPLE_LINES), lines.number + 1))
    sample = {number: line for number, line in sample.items() if not cells.is_comment(line)}
    separator = layout.separator or stated or _detect_separator(list(sample.values()), fields)
    attributes = any(cells.find_attributes(line, separator) for line in list(sample.values())[:20])
    rows = _sample_rows(sample, separator, attributes, fields)
    if not rows:
        return Dialect(separator, {Role.SOURCE: 0, Role.TARGET: 1}, ends_by_position=True)
    names = [] if layout.header is False else _commented_names(comments, rows, separator, fields)
    location, header = f"{lines.name} line {rows[0].number}", None
    if layout.header is not False and not names:
        header = headers.find(lines, rows, fields, bool(layout.header), separator == SPACE)
    if header:
        location, names = f"{lines.name} line {rows[header.position].number}", rows[header.position].cells
        rows = headers.take(lines, rows, header, bool(layout.header))
    dialect = _dialect_from_columns(location, separator, names, rows, fields, attributes and not header)
    dialect = _with_value_conventions(dialect, header, rows, sample)
    plausibility.check(lines, rows, dialect, layout)
    return dialect


def describe(dialect: Dialect) -> str:
    words = {character: name for name, character in SEPARATORS.items()}
    table = f"a {words.get(dialect.separator, repr(dialect.separator))}-separated list"
    header = "a header" if dialect.names else "no header"
    return f"{'a NetworkX edge list' if dialect.has_attributes else table} with {header}"


def _stated_separator(lines: Lines) -> str | None:
    """Consume Excel's `sep=;` line, if there is one, and return the separator that it names."""
    found = re.fullmatch(r'(?i)"?sep=([\t,;|])"?[,;\s]*', lines.peek())
    if found:
        lines.take()
    return found[1] if found else None


def _detect_separator(sample: list[str], fields: Fields) -> str:
    """Choose the separator that reveals a header, or else one that occurs in at least half of the lines."""
    for line in sample[: headers.MAX_TITLE_ROWS]:
        for separator in _CANDIDATE_SEPARATORS:
            if headers.has_end_names(names := split_leniently(line, separator), fields) and len(names) > 1:
                return separator
    unquoted = [re.sub(r""""[^"]*"|\{['"].*\}""", "x", line.strip("\r\n ")) for line in sample]
    if 2 * sum(bool(re.match(r"\s*\d+( \s*\d+(\s|$)|\t\d+ +\d+(\s|$))", line)) for line in unquoted) >= len(unquoted):
        return SPACE
    counts = {separator: sum(separator in line.strip() for line in unquoted) for separator in _CANDIDATE_SEPARATORS}
    if counts["\t"] < len(unquoted) and all(re.match(r"\s*\d+\s+\d+(\s|$)", line) for line in unquoted):
        return SPACE  # Tabs in some lines and spaces in others.
    best = max(counts, key=counts.__getitem__)
    return best if 2 * counts[best] >= len(unquoted) else SPACE


def split_leniently(line: str, separator: str, attributes: bool = False) -> list[str]:
    """Split a line even if its quoting is broken. That error is reported later, when the row is read."""
    try:
        return cells.split(line, separator, attributes)
    except ValueError:
        return cells.split(line.replace('"', ""), separator, attributes)


def _sample_rows(sample: dict[int, str], separator: str, attributes: bool, fields: Fields) -> list[Row]:
    """Split the sample into non-empty rows. Rows that start with # or % are left out if enough others remain."""
    rows = [Row(number, split_leniently(line, separator, attributes)) for number, line in sample.items()]
    rows = [row for row in rows if row.filled_cells]
    non_comments = [
        row
        for row in rows
        if not _starts_with_comment_mark(sample[row.number]) or headers.has_end_names(row.cells, fields)
    ]
    return (
        non_comments
        if len(non_comments) > 1 or any(cells.is_number_or_date(row.cells[0]) for row in non_comments)
        else rows
    )


def _starts_with_comment_mark(line: str) -> bool:
    return line.lstrip(cells.PADDING).startswith(("#", "%"))


def _commented_names(comments: list[str], rows: list[Row], separator: str, fields: Fields) -> list[str]:
    """Return the column names from the last comment if it is a header, such as `# source, target, weight`."""
    names = split_leniently(comments[-1].lstrip("#%/" + cells.PADDING), separator) if comments else []
    fits = headers.has_end_names(names, fields) and len(names) == len(rows[0].cells)
    return names if fits and not headers.has_end_names(rows[0].cells, fields) else []


def _dialect_from_columns(
    location: str, separator: str, names: list[str], rows: list[Row], fields: Fields, attributes: bool
) -> Dialect:
    """Choose the columns and NetworkX attributes to read, and build the dialect from them."""
    flags = {Role.WEIGHT: fields.weight, Role.TIME: fields.time} if attributes else {}
    keys = {role: field for role, field in flags.items() if field and not columns.is_number(field)}
    fields = replace(fields, **{role.name.lower(): None for role in keys})
    chosen = columns.choose(location, names, len(names) or max(2, *(len(row.cells) for row in rows)), fields)
    literal = bool(fields.source and fields.target)
    guessed = not names and not literal
    return Dialect(
        separator,
        chosen,
        tuple(names),
        ends_by_position=guessed,
        literal_ids=literal,
        has_attributes=attributes,
        attribute_keys=keys,
    )


def _with_value_conventions(
    dialect: Dialect, header: Header | None, rows: list[Row], sample: dict[int, str]
) -> Dialect:
    """Add what the sample shows: whether ids are numbers or hashtags, and whether weights use decimal commas."""
    sources, targets, weights = (
        plausibility.column_values(rows, dialect, role) for role in Role if role <= Role.WEIGHT
    )
    ids = [cell for cell in sources + targets if cell not in TOTAL_LABELS + MISSING_VALUE_MARKERS]
    marked = sum(map(_starts_with_comment_mark, sample.values()))
    numeric = (
        2 * len(ids) > len(sources + targets)
        and all(map(cells.is_number_or_date, ids))
        and marked <= max(len(rows), 20)
    )
    return replace(
        dialect,
        numeric_ids=numeric,
        guessed_header=bool(header and header.guessed),
        hashtag_ids=bool(header) or any(map(_starts_with_comment_mark, targets)) or 2 * marked > len(sample),
        decimal_comma=any(map(_SURE_DECIMAL_COMMA.fullmatch, weights)),
    )
