"""Lines a header up with the rows below it. If they differ by a cell, each name may stand over the wrong column."""

import re
from collections import Counter

from scoda_stream.edges.columns.roles import Role
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.layout import SPACE
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.headers import Row


def with_row_names(names: list[str], rows: list[Row], sample: dict[int, str]) -> list[str]:
    """R's `write.table` starts each row with its number in quotes, and gives that column no name."""
    has_row_names = (
        bool(names and rows)
        and all(len(row.cells) == len(names) + 1 and re.match(r'"\d+"[^"]', sample[row.number]) for row in rows)
        and len({row.cells[0] for row in rows}) == len(rows)
        and any(row.cells[-1] for row in rows)
    )
    return ["", *names] if has_row_names else names


def check(location: str, rows: list[Row], dialect: Dialect) -> None:
    """Raise if the header does not fit the rows, in a way that skipping some of them would only hide."""
    if not dialect.names or len(rows) < 2:
        return
    names, (width, count) = list(dialect.names), Counter(len(row.cells) for row in rows).most_common(1)[0]
    usual = [row for row in rows if len(row.cells) == width]
    # Rows that end in an empty cell would be read, and only the others skipped.
    lacks_a_name = width > len(names) and sum(any(row.cells[len(names) :]) for row in usual) > max(1, count / 10)
    # A comment's mark, or a name with a space in it, may have been taken for a column before the ends.
    may_have_slipped = names[0].startswith(("#", "%")) or dialect.separator == SPACE
    ends_come_first = {dialect.chosen[Role.SOURCE], dialect.chosen[Role.TARGET]} == {0, 1}
    has_a_spare_name = width < len(names) and may_have_slipped and not ends_come_first
    if count > 0.75 * len(rows) and (lacks_a_name or has_a_spare_name):
        raise ScodaError(
            f"{location}: the header {excerpt(names)} has {len(names)} cells, but rows such as "
            f"{excerpt(usual[0].cells)} have {width}, so names may stand over the wrong columns. Give each column one "
            "name, or remove the header and give --source and --target as numbers."
        )
