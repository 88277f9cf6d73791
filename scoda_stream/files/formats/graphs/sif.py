"""SIF, Cytoscape's simple interaction format: a node, a type of interaction, and the nodes that it has it with.

Unless the file is named .sif, the types must be usual ones such as `pp`, or a few words that recur.
"""

import re
from collections.abc import Iterator

from scoda_stream.edges.fields import Fields
from scoda_stream.edges.one_row import ABSENT, Event, events_from
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.skipping import BadRows
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.formats.graphs.declared import keep_lone_nodes
from scoda_stream.files.layout import SPACE
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Reading, ReadResult
from scoda_stream.files.text import cells, headers
from scoda_stream.files.text.rows import decoded
from scoda_stream.files.text.tables import read_row_by_row
from scoda_stream.limits import SAMPLE_ROWS

_USUAL_TYPE = re.compile(
    r"(?i)pp|pd|pr|rc|cr|gl|pm|mp|ppi|(interacts|reacts|in.complex).with|controls-[-\w]+|catalysis-precedes"
    r"|neighbor-of|activat(es|ion)|inhibit(s|ion)|binds|binding|regulates|represses"
)
_TYPE_HEADING = re.compile(r"(?i).*(interaction|relation|type|edge|predicate).*")


def recognises(lines: Lines, reading: Reading) -> bool:
    """Whether the second cells are types. With flags that pick columns, only rows of several targets make it SIF."""
    fields, layout = reading.fields, reading.layout
    sample = [line for line in lines.bookmark().sample(SAMPLE_ROWS) if not _is_comment(line)]
    separator = _separator(sample, reading)
    every = [row for line in sample if (row := _split(line, separator))]
    rows = [row for row in every if len(row) > 2]
    if layout.adjacency or layout.header or 2 * len(rows) <= sum(len(row) > 1 for row in every):
        return False
    types, is_named = {row[1] for row in rows}, bool(re.search(r"(?i)\.sif(\.\w+)?$", lines.name))
    if layout.header is None and _is_header(every[0], rows[1:], fields):
        return False
    sources, targets = {row[0] for row in rows}, {cell for row in rows for cell in row[2:]}
    is_usual = all(map(_USUAL_TYPE.fullmatch, types)) or (is_named and types <= {"1", "-1"})
    # Numbers after names are weights, as in `ada bo 2` and `ada pp bo 0.5`.
    for first in (2, 3)[is_usual:]:
        later = [cell for row in rows for cell in row[first:]]
        if later and _are_numbers(later) and (first == 2 or not _are_numbers([row[2] for row in rows])):
            return False
    if fields.paths or fields.delete_when:
        return (is_named or is_usual) and len({len(row) for row in every}) > 1
    is_vocabulary = 2 * len(types) <= len(rows) and types.isdisjoint(sources | targets)
    return is_named or is_usual or (is_vocabulary and len(every[0]) != 2 and not sources.isdisjoint(targets))


def read(lines: Lines, reading: Reading) -> ReadResult:
    fields = reading.fields
    reading.refuse(lines.name, "SIF", "weight", "time", "delete_when")
    if fields.source not in (None, "1") or fields.target not in (None, "3"):
        raise ScodaError(f"{lines.name} is SIF, whose columns are fixed. Leave out --source and --target.")
    separator, lone = _separator(lines.bookmark().sample(SAMPLE_ROWS), reading), dict[str, None]()
    parts = read_row_by_row(lines, _rows(lines, separator, lone, fields, reading.bad_rows), Fields())
    parts = keep_lone_nodes(lines.name, parts, reading, lone)
    reading.declares_nodes = False  # It lists only those with no edge, so `NA` in an edge is still worth a warning.
    return ReadResult("SIF (a node, a type of interaction, and then its targets)", parts)


def _rows(
    lines: Lines, separator: str, lone: dict[str, None], fields: Fields, bad_rows: BadRows
) -> Iterator[list[Event]]:
    while lines.more():
        try:
            line = decoded(lines.take())
            row = [] if _is_comment(line) else _split(line, separator)
            if len(row) == 2:
                raise BadRecordError("fields", f"expected a node, a type and a target, got {excerpt(row)}")
            if len(row) == 1 and row[0] not in lone:
                lone[row[0]] = None
                lines.edgeless.found_edges(1)
            targets = [cell for cell in row[2:] if cell]
            yield events_from(row[0], targets, ABSENT, ABSENT, False, fields) if targets else []
        except BadRecordError as error:
            bad_rows.handle(lines.place(), error)
            yield []


def _separator(sample: list[str], reading: Reading) -> str:
    """In a file with tabs, a name may hold spaces."""
    return reading.layout.separator or ("\t" if any("\t" in line.strip() for line in sample) else SPACE)


def _split(line: str, separator: str) -> list[str]:
    row = cells.split_leniently(line, separator)
    while row and not row[-1]:
        row.pop()
    if len(row) == 1 and len(words := row[0].split()) > 2 and _USUAL_TYPE.fullmatch(words[1]):
        return words  # A line that was typed with spaces, in a file with tabs.
    return row


def _is_comment(line: str) -> bool:
    return cells.is_comment(line) or line.startswith("#")


def _is_header(row: list[str], below: list[list[str]], fields: Fields) -> bool:
    if len(row) < 3 or any(other[1] == row[1] and other != row for other in below):
        return False
    return headers.has_end_names(row, fields) or bool(_TYPE_HEADING.fullmatch(row[1]))


def _are_numbers(values: list[str]) -> bool:
    return all(map(cells.is_number_date_or_missing, values))
