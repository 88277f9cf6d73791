"""How an id is written in a cell of TSV or CSV, and read back."""

import re

_NAMED = {"\t": "t", "\n": "n", "\r": "r", "\\": "\\"}
_UNNAMED = {name: character for character, name in _NAMED.items()}
# Handles and phone numbers (@ada, +4930...) stay as they are: with no call or link in it, a formula is inert.
_ACTIVE = re.compile(r'[="]|[-+@].*[(|!]', re.DOTALL)
_FORMULA = re.compile(r"'*\s*[-=+@]|'*[\t\r\n]")


def tsv_cell(text: str) -> str:
    r"""Backslash escapes for control characters, and a backslash before what a spreadsheet would run."""
    escaped = re.sub(r"[\x00-\x1f\x7f\\]", lambda found: "\\" + _NAMED.get(found[0], f"x{ord(found[0]):02x}"), text)
    return "\\" + escaped if _ACTIVE.match(text) else escaped


def from_tsv_cell(cell: str) -> str:
    def restore(found: re.Match[str]) -> str:
        return chr(int(found[1][1:], 16)) if len(found[1]) == 3 else _UNNAMED.get(found[1], found[1])

    return re.sub(r'\\(x[0-9a-f]{2}|[-tnr\\=+@"])', restore, cell)


def csv_cell(text: str) -> str:
    """Quoted, with an apostrophe before what a spreadsheet would take for a formula."""
    guard = "'" if _FORMULA.match(text) and not re.fullmatch(r"-\d+", text) else ""
    return '"' + guard + text.replace('"', '""') + '"'


def from_csv_cell(cell: str) -> str:
    """Undo the apostrophe, in a cell that a CSV reader has unquoted."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
