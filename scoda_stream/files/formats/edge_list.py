"""Edge lists in columns: SNAP, KONECT, NetworkX, NCOL, CSV and TSV."""

import re

from scoda_stream.edges.checks.node_kinds import PREFIX_HINT, prefix_flags
from scoda_stream.edges.columns import roles
from scoda_stream.edges.columns.amounts import is_an_amount
from scoda_stream.edges.columns.roles import Role
from scoda_stream.errors import excerpt
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Reading, ReadResult
from scoda_stream.files.text import cells, sniffing
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.tables import read_table

_TIME = re.compile(r"(9\d{8}|1\d{9})(\d{3}){0,3}(\.\d*)?|\d{4}-\d\d-\d\d.*")


def read(lines: Lines, comments: list[str], reading: Reading) -> ReadResult:
    konect = re.match(r"% *(sym|asym|bip) ", comments[0]) if comments else None
    if konect and konect[1] == "bip":
        problem = f"{excerpt(comments[0].strip())} says that each column numbers its own nodes, so ids would clash"
        expect_two_kinds(lines, reading, problem, 1)
    dialect = sniffing.sniff(lines, comments, reading)
    kind = "a KONECT list" if konect else sniffing.describe(dialect)
    parts = [roles.describe(dialect.names, dialect.chosen)]
    parts += [f"{role.name.lower()} {excerpt(key)}" for role, key in dialect.attribute_keys.items()]
    parts += ["decimal commas"] * dialect.decimal_comma
    return ReadResult(
        f"{kind} ({', '.join(parts)})",
        read_table(lines, dialect, reading),
        _unused_columns(lines.peek(), dialect, reading),
    )


def expect_two_kinds(lines: Lines, reading: Reading, problem: str, number: int) -> None:
    """The format says that sources and targets are numbered separately. Ask, unless the flags have settled it."""
    fields = reading.fields
    if not fields.names_both_ends and fields.source_prefix == fields.target_prefix:
        way_out = f"{PREFIX_HINT}, or pass --source 1 --target 2 if they are one kind"
        raise lines.question(problem, way_out, number, *prefix_flags("", ""))
    reading.review.name_ends("column 1", "column 2", known_kinds=True)


def _unused_columns(line: str, dialect: Dialect, reading: Reading) -> dict[str, str]:
    """Return the columns or attributes that look like a weight or a time but are not read, by their flag."""
    if dialect.names:
        return roles.unused(dialect.names, dialect.chosen)
    if dialect.has_attributes:
        found = {flag: flag for flag in ("weight", "time") if cells.attribute(line, flag)}
    else:
        found = {}
        for column, sample in enumerate(reading.samples.values()):
            if sample and column not in dialect.chosen.values():
                if all(map(_TIME.fullmatch, sample)):
                    found.setdefault("time", str(column + 1))
                elif is_an_amount("", sample):
                    found.setdefault("weight", str(column + 1))
    return {flag: field for flag, field in found.items() if not dialect.has(Role[flag.upper()])}
