"""Finding a table's dialect from its first lines."""

import re
from dataclasses import replace

from scoda_stream.edges.fields import Fields
from scoda_stream.files import columns
from scoda_stream.files.columns import Role
from scoda_stream.files.layout import SEPARATORS, SPACE, Layout
from scoda_stream.files.lines import Lines
from scoda_stream.files.text import cells, headers, plausibility
from scoda_stream.files.text.dialect import GAPS, TOTALS, Dialect
from scoda_stream.files.text.headers import Header, Row

SAMPLE_LINES = 300
_MARKS = [mark for mark in SEPARATORS.values() if mark != SPACE]  # On a tie, the least likely in a name wins.
_SURE_DECIMAL_COMMA = re.compile(r"(0,\d+|[\d. \xa0\u202f]+,(\d\d?|\d{4,}))([eE][-+]?\d+)?")


def sniff(lines: Lines, comments: list[str], fields: Fields, layout: Layout) -> Dialect:
    """The dialect of the table that starts at the next line, below `comments`. Takes its title and header."""
    stated = _stated_separator(lines)
    sample = dict(enumerate(lines.sample(SAMPLE_LINES), lines.number + 1))
    sample = {number: line for number, line in sample.items() if not cells.is_comment(line)}
    separator = layout.separator or stated or _separator(list(sample.values()), fields)
    attributes = any(cells.find_attributes(line, separator) for line in list(sample.values())[:20])
    rows = _rows(sample, separator, attributes, fields)
    if not rows:
        return Dialect(separator, {Role.SOURCE: 0, Role.TARGET: 1}, guessed_ends=True)
    names = [] if layout.header is False else _commented_names(comments, rows, separator, fields)
    place, header = f"{lines.name} line {rows[0].number}", None
    if layout.header is not False and not names:
        header = headers.find(lines, rows, fields, bool(layout.header), separator == SPACE)
    if header:
        place, names = f"{lines.name} line {rows[header.place].number}", rows[header.place].cells
        rows = headers.take(lines, rows, header, bool(layout.header))
    dialect = _with_columns(place, separator, names, rows, fields, attributes and not header)
    dialect = _with_habits(dialect, header, rows, sample)
    plausibility.check(lines, rows, dialect, layout)
    return dialect


def describe(dialect: Dialect) -> str:
    words = {character: name for name, character in SEPARATORS.items()}
    table = f"a {words.get(dialect.separator, repr(dialect.separator))}-separated list"
    header = "a header" if dialect.names else "no header"
    return f"{'a NetworkX edge list' if dialect.attributes else table} with {header}"


def _stated_separator(lines: Lines) -> str | None:
    """Excel's `sep=;` line."""
    found = re.fullmatch(r'(?i)"?sep=([\t,;|])"?[,;\s]*', lines.peek())
    if found:
        lines.take()
    return found[1] if found else None


def _separator(sample: list[str], fields: Fields) -> str:
    for line in sample[: headers.MAX_TITLE_ROWS]:
        for separator in _MARKS:
            if headers.names_ends(names := lenient(line, separator), fields) and len(names) > 1:
                return separator
    bare = [re.sub(r""""[^"]*"|\{['"].*\}""", "x", line.strip("\r\n ")) for line in sample]
    if 2 * sum(bool(re.match(r"\s*\d+( \s*\d+(\s|$)|\t\d+ +\d+(\s|$))", line)) for line in bare) >= len(bare):
        return SPACE
    counts = {separator: sum(separator in line.strip() for line in bare) for separator in _MARKS}
    if counts["\t"] < len(bare) and all(re.match(r"\s*\d+\s+\d+(\s|$)", line) for line in bare):
        return SPACE  # Tabs in some lines and spaces in others.
    best = max(counts, key=counts.__getitem__)
    return best if 2 * counts[best] >= len(bare) else SPACE


def lenient(line: str, separator: str, attributes: bool = False) -> list[str]:
    """Bad quoting is reported when the row is read."""
    try:
        return cells.split(line, separator, attributes)
    except ValueError:
        return cells.split(line.replace('"', ""), separator, attributes)


def _rows(sample: dict[int, str], separator: str, attributes: bool, fields: Fields) -> list[Row]:
    """The rows that hold something, less those that may be comments."""
    rows = [Row(number, lenient(line, separator, attributes)) for number, line in sample.items()]
    rows = [row for row in rows if row.filled]
    sure = [row for row in rows if not _is_marked(sample[row.number]) or headers.names_ends(row.cells, fields)]
    return sure if len(sure) > 1 or any(cells.is_measure(row.cells[0]) for row in sure) else rows


def _is_marked(line: str) -> bool:
    return line.lstrip(cells.PADDING).startswith(("#", "%"))


def _commented_names(comments: list[str], rows: list[Row], separator: str, fields: Fields) -> list[str]:
    """The names in a last comment such as `# source, target, weight`."""
    names = lenient(comments[-1].lstrip("#%/" + cells.PADDING), separator) if comments else []
    fits = headers.names_ends(names, fields) and len(names) == len(rows[0].cells)
    return names if fits and not headers.names_ends(rows[0].cells, fields) else []


def _with_columns(
    place: str, separator: str, names: list[str], rows: list[Row], fields: Fields, attributes: bool
) -> Dialect:
    flags = {Role.WEIGHT: fields.weight, Role.TIME: fields.time} if attributes else {}
    keys = {role: field for role, field in flags.items() if field and not columns.is_number(field)}
    fields = replace(fields, **{role.name.lower(): None for role in keys})
    chosen = columns.choose(place, names, len(names) or max(2, *(len(row.cells) for row in rows)), fields)
    literal = bool(fields.source and fields.target)
    guessed = not names and not literal
    return Dialect(
        separator, chosen, tuple(names), guessed_ends=guessed, literal=literal, attributes=attributes, keys=keys
    )


def _with_habits(dialect: Dialect, header: Header | None, rows: list[Row], sample: dict[int, str]) -> Dialect:
    """What the sampled values say about how to read doubtful ones."""
    sources, targets, weights = (plausibility.column(rows, dialect, role) for role in Role if role <= Role.WEIGHT)
    ids = [cell for cell in sources + targets if cell not in TOTALS + GAPS]
    marked = sum(map(_is_marked, sample.values()))
    numeric = 2 * len(ids) > len(sources + targets) and all(map(cells.is_measure, ids)) and marked <= max(len(rows), 20)
    return replace(
        dialect,
        numeric=numeric,
        guessed_header=bool(header and header.guessed),
        tags=bool(header) or any(map(_is_marked, targets)) or 2 * marked > len(sample),
        decimal_comma=any(map(_SURE_DECIMAL_COMMA.fullmatch, weights)),
    )
