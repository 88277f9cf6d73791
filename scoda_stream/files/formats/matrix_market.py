"""Matrix Market: a banner, a line of sizes that looks like an edge, and then entries."""

import re
from collections.abc import Iterator

from scoda_stream.edges.columns import roles
from scoda_stream.edges.skipping import BadRows
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.formats.edge_list import expect_two_kinds
from scoda_stream.files.layout import SPACE, Layout
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Part, Reading, ReadResult
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.tables import read_table

_SIZES = re.compile(r"\s*([0-9]{1,18})\s+([0-9]{1,18})\s+([0-9]{1,18})\s*")


def recognises(lines: Lines, comments: list[str], layout: Layout) -> bool:
    """Whether the file has the banner or, since some archives drop it, a .mtx name and the sizes of a square matrix."""
    sizes = _SIZES.fullmatch(lines.peek())
    named = ".mtx" in lines.name.lower()[-8:] and layout.header is None
    return bool(_banner(comments) or (named and sizes and sizes[1] == sizes[2]))


def read(lines: Lines, comments: list[str], reading: Reading) -> ReadResult:
    banner = _banner(comments)
    if "array" in banner:
        raise ScodaError(f"{lines.name} is a dense Matrix Market array. Write it in the coordinate format.")
    line = lines.decoded(lines.take()).strip()
    if not (sizes := _SIZES.fullmatch(line)):
        raise lines.error(f"expected the numbers of rows, columns and entries, got {excerpt(line)}", "Add that line")
    if sizes[1] != sizes[2]:
        problem = f"the matrix is {sizes[1]} by {sizes[2]}, so a row and a column of one number are two nodes"
        expect_two_kinds(lines, reading, problem, lines.number)
    fields, width = reading.fields, 2 + ("pattern" not in banner)
    reading.refuse(lines.name, "a Matrix Market file", "split")
    chosen = roles.choose(lines.name, (), [()] * width, fields)
    conditions = roles.delete_conditions(lines.name, (), width, fields, chosen)
    dialect = Dialect(SPACE, chosen, ends_by_position=True, numeric_ids=True, conditions=conditions, fields=fields)
    parts = _check_entry_count(lines.name, read_table(lines, dialect, reading), int(sizes[3]), reading.bad_rows)
    unused = {"weight": "3"} if width == 3 and banner and 2 not in chosen.values() else {}
    return ReadResult("a Matrix Market file", parts, unused)


def _banner(comments: list[str]) -> list[str]:
    return next((line.lower().split() for line in comments if re.match(r"(?i)\s*%+ *MatrixMarket\s", line)), [])


def _check_entry_count(name: str, parts: Iterator[Part], declared: int, bad_rows: BadRows) -> Iterator[Part]:
    """Pass the parts on, and raise at the end if they do not hold the declared number of entries."""
    count = 0
    for part in parts:
        count += len(part.edges)
        yield part
    if (count := count + bad_rows.counts.total()) != declared:
        raise ScodaError(
            f"{name} declares {declared:,} entries but has {count:,}. Fetch it again, or mend its line of sizes."
        )
