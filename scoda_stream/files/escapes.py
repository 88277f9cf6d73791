"""Escapes node ids for TSV and CSV cells, and reverses that.

TSV writes `\\t`, `\\n`, `\\r`, a doubled backslash, and `\\xNN` for other control characters, and puts a backslash
before an id that could run as a formula. CSV puts an apostrophe before a leading `=`, `+`, `-` or `@`, except in a
negative integer.
"""

import re

_ESCAPE_LETTERS = {"\t": "t", "\n": "n", "\r": "r", "\\": "\\"}
_CHARACTER_BY_LETTER = {name: character for character, name in _ESCAPE_LETTERS.items()}
# Handles and phone numbers (@ada, +4930...) are not escaped, because a formula with no function call or link in it is
# harmless.
_RUNNABLE_FORMULA = re.compile(r'[="]|[-+@].*[(|!]', re.DOTALL)
_FORMULA = re.compile(r"'*\s*[-=+@]|'*[\t\r\n]")


def tsv_cell(text: str) -> str:
    """Escape control characters with backslashes, and put a backslash before text that a spreadsheet would run."""
    escaped = re.sub(
        r"[\x00-\x1f\x7f\\]", lambda found: "\\" + _ESCAPE_LETTERS.get(found[0], f"x{ord(found[0]):02x}"), text
    )
    return "\\" + escaped if _RUNNABLE_FORMULA.match(text) else escaped


def from_tsv_cell(cell: str) -> str:
    def restore(found: re.Match[str]) -> str:
        return chr(int(found[1][1:], 16)) if len(found[1]) == 3 else _CHARACTER_BY_LETTER.get(found[1], found[1])

    return re.sub(r'\\(x[0-9a-f]{2}|[-tnr\\=+@"])', restore, cell)


def csv_cell(text: str) -> str:
    """Quote the text, and put an apostrophe before text that a spreadsheet would take for a formula."""
    guard = "'" if _FORMULA.match(text) and not re.fullmatch(r"-\d+", text) else ""
    return '"' + guard + text.replace('"', '""') + '"'


def from_csv_cell(cell: str) -> str:
    """Remove the apostrophe that `csv_cell` added, from a cell that a CSV reader has already unquoted."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
