"""Decides whether a table has a header, and where. If the evidence is too weak, an error asks the user to say."""

import re
from collections import Counter
from typing import NamedTuple

from scoda_stream.edges.checks.node_kinds import two_kinds
from scoda_stream.edges.columns import names as naming
from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.lines import Lines
from scoda_stream.files.text.cells import PADDING, is_number_date_or_missing, is_number_or_date, split_leniently
from scoda_stream.limits import MAX_TITLE_ROWS

HEADER_FLAG_HINT = "Say which with --header or --no-header"
_HEADER_WORD = re.compile(
    r"id\d?$|name|node|vertex|user|person|account|item|source|target|from|^to$|parent|child|follow|friend|author|col"
    r"|^head$|^tail$|subject|object|call(er|ee)|pay(er|ee)|gene|protein"
)


class Row(NamedTuple):
    """A sampled row: its line number and its cells."""

    number: int
    cells: list[str]

    @property
    def filled_cells(self) -> int:
        return sum(map(bool, self.cells))


class Header(NamedTuple):
    position: int  # Its position among the sampled rows.
    guessed: bool = False  # Whether it was recognised only by being unlike the rows below it.


def has_end_names(cells: list[str], fields: Fields) -> bool:
    """Whether these are the names that the flags give, or the usual names of an edge's ends."""
    named = [field for field in (fields.source, fields.target) if field and not naming.is_number(field)]
    return bool(naming.source_and_target_columns(cells)) or (
        bool(named) and all(naming.find(cells, name) for name in named)
    )


def find(lines: Lines, rows: list[Row], fields: Fields, forced: bool, space_separated: bool) -> Header | None:
    """Find the header among the sampled rows, if there is one. `forced` means that --header was given."""
    if is_pandas_header(rows[0]):
        return Header(0)
    for position, row in enumerate(rows[:MAX_TITLE_ROWS]):
        # A title such as "Calls from home to work" has more words than the rows have cells.
        is_sentence = space_separated and all(
            len(other.cells) < len(row.cells) - 1 for other in rows[position + 1 :] or [row]
        )
        if row.filled_cells > 1 and not is_sentence and has_end_names(row.cells, fields):
            if not forced:
                _refuse_if_possibly_edge(lines, rows, position)
            return Header(position)
    usual_cell_count = Counter(row.filled_cells for row in reversed(rows)).most_common(1)[0][0]
    position = next(position for position, row in enumerate(rows) if _could_be_header(row, rows[-1], usual_cell_count))
    if forced:
        return Header(position)
    if any(_is_edge_like(title, rows[position + 1 :]) for title in rows[:position]):
        return None
    return _infer_header(lines, rows, position, space_separated)


def take(lines: Lines, rows: list[Row], header: Header, forced: bool) -> list[Row]:
    """Consume the lines up to and including the header, and return the sampled rows below it."""
    number, names = rows[header.position]
    below = [row for row in rows[header.position + 1 :] if row.cells != names]
    if not forced:
        _refuse_second_header_row(lines, below)
    while lines.number < number:
        lines.take()
    return below


def is_pandas_header(row: Row) -> bool:
    """Whether the row is like `,0,1`: the header of a data frame with an index and no column names."""
    return len(row.cells) > 2 and row.cells == ["", *map(str, range(len(row.cells) - 1))]


def names_in_comment(comment: str, rows: list[Row], separator: str, fields: Fields) -> list[str]:
    """Return the column names from the comment above the rows if it is a header, such as `# source, target`."""
    names = split_leniently(comment.lstrip("#%/" + PADDING), separator)
    if len(names) != len(rows[0].cells) or has_end_names(rows[0].cells, fields):
        return []
    if has_end_names(names, fields):
        return names
    # Other words are trusted only if they name a pair or two kinds, or if the rows could not be read without them.
    if fields.names_both_ends or any(map(is_number_date_or_missing, names)):
        return []
    if _could_name_columns(rows[0]) or any(name in row.cells for row in rows for name in names):
        return []
    needs_header = len(names) > 4 or not all(map(is_number_date_or_missing, rows[0].cells[2:]))
    names_the_ends = len(names) > 1 and (naming.paired_name_columns(names[:2]) or two_kinds(*names[:2]))
    return names if names_the_ends or (needs_header and separator != " ") else []


def _could_name_columns(row: Row) -> bool:
    return not any(map(is_number_or_date, row.cells)) and bool(naming.paired_name_columns(row.cells))


def _refuse_second_header_row(lines: Lines, rows: list[Row]) -> None:
    """Refuse a second row of names or units, given the rows under the header."""
    if len(rows) > 1 and not any(map(is_number_or_date, rows[0].cells)):
        units = all(re.fullmatch(r"[(\[].*[)\]]|", cell) for cell in rows[0].cells)
        if (units and not rows[1].cells[0].startswith(("(", "["))) or _text_over_number_columns(rows[0], rows[1:]):
            problem = f"{excerpt(rows[0].cells)} looks like a second row of the header"
            raise lines.error(problem, "Remove it, or pass --header if it is an edge", rows[0].number)


def _could_be_header(row: Row, last: Row, usual_cell_count: int) -> bool:
    """Whether the row is wide enough to be the header and not a title.

    A title fills fewer cells than the rows below it, or possibly more if it is split at spaces.
    """
    return row.filled_cells == usual_cell_count or (
        row.filled_cells > 1 and len(row.cells) == len(last.cells) and row.filled_cells >= usual_cell_count - 1
    )


def _refuse_if_possibly_edge(lines: Lines, rows: list[Row], position: int) -> None:
    """Raise if a row with the usual column names might be an edge, as `from,to` can be in a graph of words."""
    row = rows[position]
    below = [other for other in rows[position + 1 :] if other.cells != row.cells]
    ids = {cell for other in below for cell in other.cells}
    among_edges = any(_is_edge_like(title, below or rows[:position]) for title in rows[:position])
    if among_edges or (set(row.cells) <= ids):
        raise _ambiguous_header_error(lines, row)


def _is_edge_like(row: Row, below: list[Row]) -> bool:
    """Whether the row has the same kinds of cells as a row below it, or shares a node id with one."""
    kinds = [_cell_kind(cell) for cell in row.cells]
    shapes = [[_cell_kind(cell) for cell in other.cells] for other in below]
    # A row may lack the weight that the others have.
    fits = any(kinds[:2] == shape[:2] and (kinds == shape or kinds[0] == "number or date") for shape in shapes)
    return row.filled_cells > 1 and not row.cells[0].endswith(":") and (fits or _shares_an_id(row, below))


def _shares_an_id(row: Row, below: list[Row]) -> bool:
    ids = {cell for cell in row.cells[:2] if cell and not is_number_or_date(cell)}
    return any(ids.intersection(other.cells[:2]) for other in below if other.cells != row.cells)


def _infer_header(lines: Lines, rows: list[Row], position: int, space_separated: bool) -> Header | None:
    """Decide whether a row without the usual column names is a header, by comparing it with the rows below."""
    row = rows[position]
    below = [other for other in rows[position + 1 :] if other.cells != row.cells]
    if row.filled_cells < 2 or any(is_number_or_date(cell) or cell.startswith("{") for cell in row.cells):
        return None
    if (number_columns := _text_over_number_columns(row, below)) and max(number_columns) > 1:
        return Header(position)
    if _shares_an_id(row, below):
        return None
    has_header_word = [bool(_HEADER_WORD.search(naming.normalise_name(cell))) for cell in row.cells[:2]]
    unlike = bool(below) and _differs_from_rows_below(row, below)
    if number_columns or (all(has_header_word) and unlike) or _names_two_ends(row, below):
        return Header(position, guessed=True)
    if not below and not all(has_header_word):
        return None
    looks_like_ids = bool(below) and not unlike and all(_cell_kind(cell) != "word" for cell in row.cells[:2])
    if looks_like_ids or (space_separated and not any(has_header_word)) or _cells_recur_as_ids(lines, row):
        return None
    raise _ambiguous_header_error(lines, row, is_likelier_a_header=unlike or all(has_header_word))


def _names_two_ends(row: Row, below: list[Row]) -> bool:
    """Whether two cells are a pair like `from_address` and `to_address`, and not like `team_a` over `team_c`."""
    for pair in naming.name_pairs(row.cells):
        one, other = (set(naming.words_in(row.cells[column])) for column in pair)
        values = [cell for each in below for column in pair for cell in each.cells[column : column + 1]]
        names_sides = naming.source_and_target_columns(["".join(one - other), "".join(other - one)])
        are_codes = values and all(
            _cell_kind(cell) == "code" and one.isdisjoint(naming.words_in(cell)) for cell in values
        )
        if names_sides or (are_codes and any(len(word) > 3 for word in one & other)):
            return not {row.cells[column] for column in pair} & set(values)
    return False


def _differs_from_rows_below(row: Row, below: list[Row]) -> bool:
    """Whether one of the first two cells differs in kind from all below it, or they are like `id1,id2` over `u1,u2`."""
    stems = {re.sub(r"\d+", "", cell) for other in below for cell in other.cells[:2]}
    if naming.paired_name_columns(row.cells[:2]) and re.sub(r"\d+", "", row.cells[0]) not in stems:
        return True
    return any(
        all(_cell_kind(other.cells[column]) != _cell_kind(cell) for other in below if column < len(other.cells))
        for column, cell in enumerate(row.cells[:2])
    )


def _text_over_number_columns(row: Row, below: list[Row]) -> list[int]:
    """Return the columns in which this row has text and the rows below have only numbers or dates."""
    found = []
    for column, cell in enumerate(row.cells):
        cells = [other.cells[column] for other in below if column < len(other.cells)]
        if (
            not is_number_date_or_missing(cell)
            and any(map(is_number_or_date, cells))
            and all(map(is_number_date_or_missing, cells))
        ):
            found.append(column)
    return found


def _cells_recur_as_ids(lines: Lines, row: Row) -> bool:
    """Whether the row's first two cells occur unequally often in the whole block, which reaches past the sample.

    A repeated header repeats both names equally, so unequal counts suggest that they are node ids.
    """
    text = lines.block[lines.at : lines.end].decode(errors="replace")
    whole_cell = r'(?:^|[\t,;|"\r\n]) *{} *(?=[\t,;|"\r\n])'
    counts = [len(re.findall(whole_cell.format(re.escape(cell)), text)) for cell in row.cells[:2] if cell]
    return len(set(counts)) > 1


def _cell_kind(cell: str) -> str:
    if not cell or is_number_or_date(cell):
        return cell and "number or date"
    return "letter" if len(cell) == 1 else "code" if re.search(r"[\d@/]", cell) else "word"


def _ambiguous_header_error(lines: Lines, row: Row, is_likelier_a_header: bool = False) -> ScodaError:
    problem = f"{excerpt(row.cells)} could be a header or an edge"
    return lines.question(problem, HEADER_FLAG_HINT, row.number, *["--header"] * is_likelier_a_header)
