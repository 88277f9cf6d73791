"""Detects a table's dialect from its first lines."""

import re
from dataclasses import replace

from scoda_stream.edges.columns import guessing, roles
from scoda_stream.edges.columns.names import is_number
from scoda_stream.edges.columns.roles import Role
from scoda_stream.edges.fields import Fields
from scoda_stream.files.layout import COLONS, SEPARATORS, SPACE, TUPLE
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Reading
from scoda_stream.files.text import alignment, cells, headers, plausibility
from scoda_stream.files.text.cells import split_leniently
from scoda_stream.files.text.dialect import MISSING_VALUE_MARKERS, TOTAL_LABELS, Dialect
from scoda_stream.files.text.headers import Header, Row
from scoda_stream.limits import MAX_TITLE_ROWS, SAMPLE_ROWS

# On a tie the first wins, so those least likely to occur inside a name come first.
_CANDIDATE_SEPARATORS = [mark for mark in SEPARATORS.values() if mark != SPACE]
_SURE_DECIMAL_COMMA = re.compile(r"(0,\d+|[\d. \xa0\u202f]+,(\d\d?|\d{4,}))([eE][-+]?\d+)?")


def sniff(lines: Lines, comments: list[str], reading: Reading) -> Dialect:
    """Detect the dialect of the table that starts at the next line, and consume its title and header."""
    fields, layout, stated = reading.fields, reading.layout, _stated_separator(lines)
    sample = cells.whole_rows(dict(enumerate(lines.sample(SAMPLE_ROWS), lines.number + 1)))
    sample = {number: line for number, line in sample.items() if not cells.is_comment(line)}
    separator = layout.separator or stated or detect_separator(list(sample.values()), fields)
    if not comments and len(sample) > 1 and (first := next(iter(sample.values()))).startswith("#"):
        comments = [first]  # With no space after its mark, it has not been taken for a comment.
    attributes = any(cells.find_attributes(line, separator) for line in list(sample.values())[:20])
    rows = _sample_rows(sample, separator, attributes, fields)
    if not rows:
        return Dialect(separator, {Role.SOURCE: 0, Role.TARGET: 1}, ends_by_position=True, fields=fields)
    names = (
        headers.names_in_comment(comments[-1], rows, separator, fields)
        if comments and layout.header is not False
        else []
    )
    location, header = lines.place(rows[0].number), None
    while names and lines.number + 1 < rows[0].number and lines.peek() == comments[-1]:
        lines.take()
    if layout.header is not False and not names:
        header = headers.find(lines, rows, fields, bool(layout.header), separator == SPACE)
    if header:
        location, names = lines.place(rows[header.position].number), rows[header.position].cells
        further_lines = len(sample[rows[header.position].number].encode().splitlines()) - 1
        rows = headers.take(lines, rows, header, bool(layout.header))
        for _ in range(further_lines):
            lines.take()
        names = alignment.with_row_names(names, rows, sample)
    dialect = _dialect_from_columns(location, separator, names, rows, reading, attributes and not header)
    dialect = _with_value_conventions(dialect, header, rows, sample)
    alignment.check(location, rows, dialect)
    plausibility.check(lines, rows, dialect, layout)
    return dialect


def describe(dialect: Dialect) -> str:
    words = {character: name for name, character in SEPARATORS.items()}
    table = (
        "a list of Python tuples"
        if dialect.separator == TUPLE
        else f"a {words.get(dialect.separator, repr(dialect.separator))}-separated list"
    )
    header = "a header" if dialect.names else "no header"
    return f"{'a NetworkX edge list' if dialect.has_attributes else table} with {header}"


def _stated_separator(lines: Lines) -> str | None:
    """Consume Excel's `sep=;` line, if there is one, and return the separator that it names."""
    found = re.fullmatch(r'(?i)"?sep=([\t,;|])"?[,;\s]*', lines.peek())
    if found:
        lines.take()
    return found[1] if found else None


def detect_separator(sample: list[str], fields: Fields) -> str:
    """Choose the separator that reveals a header, or else one that occurs in at least half of the lines."""
    if 2 * sum(cells.is_tuple(line) or line.startswith("[(") for line in sample) > len(sample):
        return TUPLE
    for line in sample[:MAX_TITLE_ROWS]:
        for separator in (*_CANDIDATE_SEPARATORS, COLONS):
            if headers.has_end_names(names := split_leniently(line, separator), fields) and len(names) > 1:
                return separator
    unquoted = [re.sub(r""""[^"]*"|\{['"].*\}""", "x", line.strip("\r\n ")) for line in sample]
    if 2 * sum(bool(re.match(r"\s*\d+( \s*\d+(\s|$)|\t\d+ +\d+(\s|$))", line)) for line in unquoted) >= len(unquoted):
        return SPACE
    counts = {separator: sum(separator in line.strip() for line in unquoted) for separator in _CANDIDATE_SEPARATORS}
    if counts["\t"] < len(unquoted) and all(re.match(r"\s*\d+\s+\d+(\s|$)", line) for line in unquoted):
        return SPACE  # Tabs in some lines and spaces in others.
    # A class such as std::string may be a node, so only a number before the colons makes them a separator.
    if 2 * sum(bool(re.match(r"\s*\d+::[^:\s,;|]+(::|\s*$)", line)) for line in unquoted) > len(unquoted):
        return COLONS
    if not any(counts.values()) and all(COLONS in line and len(line.split()) == 1 for line in unquoted):
        return COLONS
    best = max(counts, key=counts.__getitem__)
    return best if 2 * counts[best] >= len(unquoted) else SPACE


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


def _dialect_from_columns(
    location: str, separator: str, names: list[str], rows: list[Row], reading: Reading, attributes: bool
) -> Dialect:
    """Choose the columns and NetworkX attributes to read, and build the dialect from them."""
    flags = {Role.WEIGHT: reading.fields.weight, Role.TIME: reading.fields.time} if attributes else {}
    keys = {role: field for role, field in flags.items() if field and not is_number(field)}
    weight, time = (
        None if role in keys else getattr(reading.fields, role.name.lower()) for role in (Role.WEIGHT, Role.TIME)
    )
    fields = replace(reading.fields, weight=weight, time=time, time_format=None)
    width = len(names) or max(2, *(len(row.cells) for row in rows))
    samples = [[row.cells[at] for row in rows if at < len(row.cells) and row.cells[at]] for at in range(width)]
    reading.show_columns(names, samples)
    is_ragged = separator == SPACE and len({len(row.cells) for row in rows}) > 1
    if not (names or fields.source or fields.target or attributes or is_ragged):
        reading.likelier_ends = guessing.likelier_ends(samples, [*fields.paths.values()])
    chosen = roles.choose(location, names, samples, fields)
    if names:
        reading.review.name_ends(names[chosen[Role.SOURCE]], names[chosen[Role.TARGET]])
    # With no header, any further column of words may say what a row does.
    words = [at for at, sample in enumerate(samples) if at not in chosen.values() and "".join(sample).isalpha()]
    return Dialect(
        separator,
        chosen,
        tuple(names),
        ends_by_position=not names and not fields.names_both_ends,
        literal_ids=fields.names_both_ends,
        has_attributes=attributes,
        attribute_keys=keys,
        conditions=roles.delete_conditions(location, names, width, fields, chosen),
        actions=tuple(roles.action_columns(names, chosen) if names else words[:4]),
        fields=reading.fields,
    )


def _with_value_conventions(
    dialect: Dialect, header: Header | None, rows: list[Row], sample: dict[int, str]
) -> Dialect:
    """Add what the sample shows: whether ids are numbers or hashtags, and whether weights use decimal commas."""
    sources, targets, weights = (
        plausibility.column_values(rows, dialect, role) for role in Role if role <= Role.WEIGHT
    )
    ids = [
        cell for cell in sources + targets if cell not in TOTAL_LABELS + MISSING_VALUE_MARKERS + dialect.fields.missing
    ]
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
