"""Edge lists in columns: SNAP, KONECT, NetworkX, NCOL, CSV and TSV."""

import re

from scoda_stream.edges.fields import Fields
from scoda_stream.errors import excerpt
from scoda_stream.files import columns
from scoda_stream.files.columns import Role
from scoda_stream.files.layout import Layout
from scoda_stream.files.lines import Lines
from scoda_stream.files.read_result import ReadResult
from scoda_stream.files.text import cells, sniffing
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.tables import read_table


def read(lines: Lines, comments: list[str], fields: Fields, layout: Layout) -> ReadResult:
    konect = re.match(r"% *(sym|asym|bip) ", comments[0]) if comments else None
    if konect and konect[1] == "bip" and not (fields.source and fields.target):
        problem = f"{excerpt(comments[0].strip())} says that each column numbers its own nodes, so ids would clash"
        raise lines.error(problem, "Give one side a prefix, or pass --source 1 --target 2 if they do not", 1)
    dialect = sniffing.sniff(lines, comments, fields, layout)
    kind = "a KONECT list" if konect else sniffing.describe(dialect)
    parts = [columns.describe(dialect.names, dialect.chosen)]
    parts += [f"{role.name.lower()} {excerpt(key)}" for role, key in dialect.attribute_keys.items()]
    parts += ["decimal commas"] * dialect.decimal_comma
    return ReadResult(
        f"{kind} ({', '.join(parts)})", read_table(lines, dialect), _unused_columns(lines.peek(), dialect)
    )


def _unused_columns(line: str, dialect: Dialect) -> dict[str, str]:
    """Return the columns or attributes that look like a weight or a time but are not read, by their flag."""
    if dialect.names:
        return columns.unused(dialect.names, dialect.chosen)
    if dialect.has_attributes:
        found = {flag: flag for flag in ("weight", "time") if cells.attribute(line, flag)}
    else:
        cells_and_roles = zip(sniffing.split_leniently(line, dialect.separator), dialect.roles, strict=False)
        found = {
            "time" if re.fullmatch(r"\d{9,}(\.\d*)?|\d{4}-.*", cell) else "weight": str(number)
            for number, (cell, role) in reversed(list(enumerate(cells_and_roles, 1)))
            if role == Role.NUMBER_OR_DATE and cells.is_number_or_date(cell)
        }
    return {flag: field for flag, field in found.items() if not dialect.has(Role[flag.upper()])}
