"""Edge lists in columns: SNAP, KONECT, NetworkX, NCOL, CSV and TSV."""

import re

from scoda_stream.edges.fields import Fields
from scoda_stream.errors import excerpt
from scoda_stream.files import columns
from scoda_stream.files.columns import Role
from scoda_stream.files.layout import Layout
from scoda_stream.files.lines import Lines
from scoda_stream.files.read_result import Reading
from scoda_stream.files.text import cells, sniffing
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.tables import read_table


def read(lines: Lines, comments: list[str], fields: Fields, layout: Layout) -> Reading:
    konect = re.match(r"% *(sym|asym|bip) ", comments[0]) if comments else None
    if konect and konect[1] == "bip" and not (fields.source and fields.target):
        problem = f"{excerpt(comments[0].strip())} says that each column numbers its own nodes, so ids would clash"
        raise lines.error(problem, "Give one side a prefix, or pass --source 1 --target 2 if they do not", 1)
    dialect = sniffing.sniff(lines, comments, fields, layout)
    kind = "a KONECT list" if konect else sniffing.describe(dialect)
    parts = [columns.describe(dialect.names, dialect.chosen)]
    parts += [f"{role.name.lower()} {excerpt(key)}" for role, key in dialect.keys.items()]
    parts += ["decimal commas"] * dialect.decimal_comma
    return Reading(f"{kind} ({', '.join(parts)})", read_table(lines, dialect), _unused(lines.peek(), dialect))


def _unused(line: str, dialect: Dialect) -> dict[str, str]:
    if dialect.names:
        return columns.unused(dialect.names, dialect.chosen)
    if dialect.attributes:
        found = {flag: flag for flag in ("weight", "time") if cells.attribute(line, flag)}
    else:
        spare = zip(sniffing.lenient(line, dialect.separator), dialect.roles, strict=False)
        found = {
            "time" if re.fullmatch(r"\d{9,}(\.\d*)?|\d{4}-.*", cell) else "weight": str(number)
            for number, (cell, role) in reversed(list(enumerate(spare, 1)))
            if role == Role.MEASURE and cells.is_measure(cell)
        }
    return {flag: field for flag, field in found.items() if not dialect.has(Role[flag.upper()])}
