"""Splits a line into cells, and recognises comments, numbers and dates."""

import ast
import csv
import re
import warnings

from scoda_stream.files.layout import COLONS, SPACE, TUPLE

# Trimmed from cells: white space, the no-break space, the byte-order mark of a concatenated file, and the DOS end-of-
# file character.
PADDING = " \t\r\n\xa0\ufeff\x1a"
NUMBER_OR_DATE_CHARACTERS = "0123456789+-.,:/eETZ "
_NUMBER_OR_DATE = re.compile(rf"[-+.]?[0-9][{re.escape(NUMBER_OR_DATE_CHARACTERS)}]*(UTC)?")
_MISSING_VALUES = {"", "na", "n/a", "nan", "null", "none", "\\n", "inf"}
_COMMENT = re.compile(r"(?:[#%]|//)(?:\s|$)|[#%]{2}|%MatrixMarket|```\w*$")
_ATTRIBUTES = r"(?<=[{0}])\{{(?:['\"].*)?\}}(?=[ \t\r\n]*$)"
_TUPLE = re.compile(r"\s*\[?(?:\((.*)\)|\[(.*?)\])\]?,?\s*")
# One item and its comma: a string or number that NumPy may have wrapped, a dictionary, or a bare word.
_TUPLE_ITEM = re.compile(
    r"""\s*+(?:(np\.\w+\()?(?P<literal>'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|[-+.\w]++)(?(1)\))"""
    r"""|(?P<bare>\{.*\}$|[^,()\[\]'"]++))\s*+(?:,\s*+|$)"""
)
_OPEN_CELL = re.compile(r'(?:^|[\t,;| ])"(?:[^"]|"")*+$')
_END_OF_CELL = re.compile(r'(?:[^"]|"")*+"[\t,;| \r\n]')
_STAND_IN = "\x1f"  # Takes the place of :: while the csv module splits a line.


class OpenQuoteError(ValueError):
    """A quoted cell is not closed on this line, so it may continue on the next."""


def split(line: str, separator: str, attributes: bool = False) -> list[str]:
    """The cells, unquoted and trimmed; a `ValueError` for bad quoting.

    With `attributes`, a NetworkX dictionary at the end of the line is one cell.
    """
    line = line.lstrip("\ufeff").rstrip("\r\n")
    if separator == TUPLE:
        return _split_tuple(line)
    if separator == COLONS and '"' in line:
        return [cell.replace(_STAND_IN, COLONS) for cell in split(line.replace(COLONS, _STAND_IN), _STAND_IN)]
    if attributes and (found := find_attributes(line, separator)):
        return [*split(line[: found.start() - 1], separator), found[0]]
    if separator == SPACE:
        line = line.replace("\t", SPACE).strip(SPACE)
    if '"' in line:
        return [cell.strip(PADDING) for cell in _split_quoted(line, separator)]
    return [cell.strip(PADDING) for cell in line.split(separator) if cell or separator != SPACE]


def split_leniently(line: str, separator: str, attributes: bool = False) -> list[str]:
    """Split a line even if its quoting is broken. That error is reported later, when the row is read."""
    try:
        return split(line, separator, attributes)
    except ValueError:
        return split(line.replace('"', ""), "," if separator == TUPLE else separator, attributes)


def whole_rows(lines: dict[int, str]) -> dict[int, str]:
    """Join the lines over which a quoted cell runs, whatever the separator. Each row has its first line's number."""
    rows, numbers, at = {}, list(lines), 0
    while at < len(numbers):
        row, end = lines[numbers[at]], at
        if row.count('"') % 2 and not is_comment(row) and _OPEN_CELL.search(row):
            last = next((other for other in range(at + 1, len(numbers)) if lines[numbers[other]].count('"') % 2), at)
            rest = "".join(lines[number] for number in numbers[at + 1 : last + 1])
            row, end = (row + rest, last) if _END_OF_CELL.match(rest) else (row, at)
        rows[numbers[at]], at = row, end + 1
    return rows


def find_attributes(line: str, separator: str) -> re.Match[str] | None:
    if separator == TUPLE:
        return re.search(r"\{.*\}(?=\)[\],\s]*$)", line)
    if separator == COLONS:
        return None
    return re.search(_ATTRIBUTES.format(" \t" if separator == SPACE else re.escape(separator)), line)


def is_tuple(line: str) -> bool:
    """Whether the line is a Python tuple or list of two or more plain items, such as `(1, 2)`."""
    try:
        return len(_split_tuple(line)) > 1
    except ValueError:
        return False


def attribute(dictionary: str, name: str) -> str | None:
    """Return the text of a number or date in a NetworkX attribute dictionary.

    This uses a pattern because the dictionary may hold `np.float64(2.0)`, which is not a Python literal.
    """
    found = re.search(rf"""[{{ ]['"]{re.escape(name)}['"]: *(?:[\w.]+\((?=[^,)]*\)))?['"]?([^,}}'")]*)""", dictionary)
    return found[1] if found else None


def is_comment(line: str) -> bool:
    """Whether the line is blank, a code fence or surely a comment. One that starts as `#word` may be an edge."""
    line = line.strip(PADDING)
    return not line or bool(_COMMENT.match(line))


def is_number_or_date(cell: str) -> bool:
    """Whether the cell looks like a number or a date."""
    return bool(_NUMBER_OR_DATE.fullmatch(cell))


def is_number_date_or_missing(cell: str) -> bool:
    return is_number_or_date(cell) or cell.lower() in _MISSING_VALUES


def _split_tuple(line: str) -> list[str]:
    if line.strip(PADDING) in ("[", "]"):
        return []
    if not (found := _TUPLE.fullmatch(line)):
        raise ValueError("expected one tuple, such as (1, 2)")
    inside, at, items = found[1] or found[2] or "", 0, []
    while at < len(inside):
        if not (item := _TUPLE_ITEM.match(inside, at)):
            raise ValueError("expected one tuple of numbers and strings, such as (1, 2)")
        items.append((_unquote(item["literal"]) if item["literal"] else item["bare"]).strip(PADDING))
        at = item.end()
    return items


def _unquote(literal: str) -> str:
    if not literal.startswith(("'", '"')):
        return literal
    try:
        with warnings.catch_warnings(action="ignore"):
            return str(ast.literal_eval(literal)) if "\\" in literal else literal[1:-1]
    except SyntaxError:
        raise ValueError("a string has a broken escape") from None


def _split_quoted(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        if "end of data" in str(error):
            raise OpenQuoteError("a quote is never closed") from None
        # The csv module allows padding before a quoted cell, but not after it.
        trimmed = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', line)
        if trimmed != line:
            return _split_quoted(trimmed, separator)
        raise ValueError(f"the quoting is broken ({error})") from None
