"""Whether a table has a header, and where. With too little evidence either way, the user is asked."""

import re
from collections import Counter
from typing import NamedTuple

from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files import columns
from scoda_stream.files.lines import Lines
from scoda_stream.files.text.cells import is_measure, is_measure_or_missing

SAY_WHICH = "Say which with --header or --no-header"
MAX_TITLE_ROWS = 20
_HEADER_WORD = re.compile(
    r"id\d?$|name|node|vertex|user|person|account|item|source|target|from|^to$|parent|child|follow|friend|author|col"
    r"|^head$|^tail$|subject|object|call(er|ee)|pay(er|ee)|gene|protein"
)


class Row(NamedTuple):
    number: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


class Header(NamedTuple):
    place: int  # Among the sampled rows.
    guessed: bool = False  # Whether only its unlikeness to the ids below tells it from an edge.


def names_ends(cells: list[str], fields: Fields) -> bool:
    """Whether these are the names that the flags give, or the usual names of an edge's ends."""
    named = [field for field in (fields.source, fields.target) if field and not columns.is_number(field)]
    return bool(columns.usual_ends(cells)) or (bool(named) and all(columns.find(cells, name) for name in named))


def find(lines: Lines, rows: list[Row], fields: Fields, forced: bool, spaced: bool) -> Header | None:
    """The header among the first rows. `spaced` says that they are split at spaces."""
    for place, row in enumerate(rows[:MAX_TITLE_ROWS]):
        # A title such as "Calls from home to work" has more words than the rows have cells.
        sentence = spaced and all(len(other.cells) < len(row.cells) - 1 for other in rows[place + 1 :] or [row])
        if row.filled > 1 and not sentence and names_ends(row.cells, fields):
            if not forced:
                _check_named(lines, rows, place)
            return Header(place)
    usual = Counter(row.filled for row in reversed(rows)).most_common(1)[0][0]
    place = next(place for place, row in enumerate(rows) if _may_head(row, rows[-1], usual))
    if forced:
        return Header(place)
    if any(_is_edge_like(title, rows[place + 1 :]) for title in rows[:place]):
        return None
    return _judged(lines, rows, place, spaced)


def take(lines: Lines, rows: list[Row], header: Header, forced: bool) -> list[Row]:
    """Take the lines down to the header, and give the sampled rows below it."""
    number, names = rows[header.place]
    below = [row for row in rows[header.place + 1 :] if row.cells != names]
    if not forced:
        _check_single(lines, below)
    while lines.number < number:
        lines.take()
    return below


def _check_single(lines: Lines, rows: list[Row]) -> None:
    """Refuse a second row of names or units, given the rows under the header."""
    if len(rows) > 1 and not any(map(is_measure, rows[0].cells)):
        units = all(re.fullmatch(r"[(\[].*[)\]]|", cell) for cell in rows[0].cells)
        if (units and not rows[1].cells[0].startswith(("(", "["))) or _over_measures(rows[0], rows[1:]):
            problem = f"{excerpt(rows[0].cells)} looks like a second row of the header"
            raise lines.error(problem, "Remove it, or pass --header if it is an edge", rows[0].number)


def _may_head(row: Row, last: Row, usual: int) -> bool:
    """A title fills fewer cells than the rows below do; split at spaces, it may fill more."""
    return row.filled == usual or (row.filled > 1 and len(row.cells) == len(last.cells) and row.filled >= usual - 1)


def _check_named(lines: Lines, rows: list[Row], place: int) -> None:
    """Even `from,to` can be an edge, in a graph of words."""
    row = rows[place]
    below = [other for other in rows[place + 1 :] if other.cells != row.cells]
    ids = {cell for other in below for cell in other.cells}
    among_edges = any(_is_edge_like(title, below or rows[:place]) for title in rows[:place])
    if among_edges or (set(row.cells) <= ids):
        raise _doubt(lines, row)


def _is_edge_like(row: Row, below: list[Row]) -> bool:
    kinds = [_kind(cell) for cell in row.cells]
    shapes = [[_kind(cell) for cell in other.cells] for other in below]
    # A row may lack the weight that the others have.
    fits = any(kinds[:2] == shape[:2] and (kinds == shape or kinds[0] == "measure") for shape in shapes)
    return row.filled > 1 and not row.cells[0].endswith(":") and (fits or _shares_an_id(row, below))


def _shares_an_id(row: Row, below: list[Row]) -> bool:
    ids = {cell for cell in row.cells[:2] if cell and not is_measure(cell)}
    return any(ids.intersection(other.cells[:2]) for other in below if other.cells != row.cells)


def _judged(lines: Lines, rows: list[Row], place: int, spaced: bool) -> Header | None:
    """For a row whose names are not the usual ones."""
    row = rows[place]
    below = [other for other in rows[place + 1 :] if other.cells != row.cells]
    if row.filled < 2 or any(is_measure(cell) or cell.startswith("{") for cell in row.cells):
        return None
    if (numeric := _over_measures(row, below)) and max(numeric) > 1:
        return Header(place)
    if _shares_an_id(row, below):
        return None
    wordy = [bool(_HEADER_WORD.search(columns.plain(cell))) for cell in row.cells[:2]]
    unlike = bool(below) and _is_unlike(row, below)
    if numeric or (all(wordy) and unlike):
        return Header(place, guessed=True)
    if not below and not all(wordy):
        return None
    coded = bool(below) and not unlike and all(_kind(cell) != "word" for cell in row.cells[:2])
    if coded or (spaced and not any(wordy)) or _recurs(lines, row):
        return None
    raise _doubt(lines, row)


def _is_unlike(row: Row, below: list[Row]) -> bool:
    """Whether one of its first two cells is of a kind of its own, or they are like `id1,id2` over `u1,u2`."""
    stems = {re.sub(r"\d+", "", cell) for other in below for cell in other.cells[:2]}
    if columns.twin_ends(row.cells[:2]) and re.sub(r"\d+", "", row.cells[0]) not in stems:
        return True
    return any(
        all(_kind(other.cells[column]) != _kind(cell) for other in below if column < len(other.cells))
        for column, cell in enumerate(row.cells[:2])
    )


def _over_measures(row: Row, below: list[Row]) -> list[int]:
    """The columns in which the row has text over nothing but numbers or dates."""
    found = []
    for column, cell in enumerate(row.cells):
        cells = [other.cells[column] for other in below if column < len(other.cells)]
        if not is_measure_or_missing(cell) and any(map(is_measure, cells)) and all(map(is_measure_or_missing, cells)):
            found.append(column)
    return found


def _recurs(lines: Lines, row: Row) -> bool:
    """Whether just one of the row's ends is a cell again, further on than the sample reaches."""
    text = lines.block[lines.at : lines.end].decode(errors="replace")
    whole_cell = r'(?:^|[\t,;|"\r\n]) *{} *(?=[\t,;|"\r\n])'
    counts = [len(re.findall(whole_cell.format(re.escape(cell)), text)) for cell in row.cells[:2] if cell]
    return len(set(counts)) > 1


def _kind(cell: str) -> str:
    if not cell or is_measure(cell):
        return cell and "measure"
    return "letter" if len(cell) == 1 else "code" if re.search(r"[\d@/]", cell) else "word"


def _doubt(lines: Lines, row: Row) -> ScodaError:
    return lines.error(f"{excerpt(row.cells)} could be a header or an edge", SAY_WHICH, row.number)
