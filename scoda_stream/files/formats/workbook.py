"""Excel workbooks. A sheet is turned into CSV as it is read, so that it means what that table would mean."""

import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from io import BufferedReader, RawIOBase
from typing import IO, Any

from scoda_stream.errors import QuestionError, ScodaError, excerpt, excerpts, require
from scoda_stream.limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_EXPANSION

_SAVE_HINT = "Save the sheet of edges as CSV"
_SMALL_BYTES = 16 << 20
_EXACT_INTEGERS = 10**15  # Excel keeps 15 digits.


def recognises(file: IO[bytes]) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def open_sheet(name: str, file: IO[bytes], title: str | None, stack: ExitStack) -> tuple[BufferedReader, str]:
    """Return the sheet called `title`, or else the only one with content, as a stream of CSV, and its title."""
    _check_expanded_size(name, file)
    require("defusedxml", "formats")
    openpyxl = require("openpyxl", "formats")
    if not openpyxl.DEFUSEDXML:
        raise ScodaError(f"{name} is a workbook, which is read only with XML entities off. Unset OPENPYXL_DEFUSEDXML.")
    with _explain_read_errors(name):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        stack.callback(book.close)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs state too small a size, and the other rows would be lost.
        sheet = _choose_sheet(name, book.worksheets, title)
    return BufferedReader(_SheetAsCsv(name, sheet)), sheet.title


def _check_expanded_size(name: str, file: IO[bytes]) -> None:
    """Refuse by the sizes that the archive declares, since `zipfile` never gives more than those."""
    with zipfile.ZipFile(file) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
    limit = min(MAX_WORKBOOK_BYTES, max(_SMALL_BYTES, MAX_WORKBOOK_EXPANSION * file.seek(0, 2)))
    if expanded > limit:
        raise ScodaError(
            f"{name} unpacks to {expanded:,} bytes, and a workbook of its size may take {limit:,}. {_SAVE_HINT}."
        )


@contextmanager
def _explain_read_errors(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles and other parts that are not read.
            yield
    except ScodaError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        cause = excerpt(error.__cause__ or error)
        raise ScodaError(f"{name} is a workbook that cannot be read ({cause}). {_SAVE_HINT}.") from None


def _choose_sheet(name: str, sheets: list[Any], title: str | None) -> Any:
    if title is not None:
        if found := [sheet for sheet in sheets if sheet.title.casefold() == title.casefold()]:
            return found[0]
        raise ScodaError(f"{name}: --sheet {excerpt(title)} matches none of {_describe(sheets)}. Give one of them.")
    filled = [sheet for sheet in sheets if len(sheets) == 1 or _has_content(sheet)] or sheets[:1]
    if len(filled) > 1:
        likely = next((sheet for sheet in filled if "edge" in sheet.title.casefold()), filled[0])
        message = f"{name} has {_describe(filled)}. Name the one that holds the edges with --sheet."
        raise QuestionError(message, ["--sheet", likely.title])
    return filled[0]


def _has_content(sheet: Any) -> bool:
    """Whether the sheet has a value in its first rows, or more rows than those."""
    rows = itertools.islice(sheet.iter_rows(values_only=True), 1001)
    return any(number == 1000 or row.count(None) < len(row) for number, row in enumerate(rows))


def _describe(sheets: list[Any]) -> str:
    return "the sheets " + excerpts(sheet.title for sheet in sheets)


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < _EXACT_INTEGERS:
        return str(int(value))
    if isinstance(value, bool):
        return str(value).upper()
    text = value.isoformat() if isinstance(value, date) else str(value)
    return '"' + text.replace('"', '""') + '"'


class _SheetAsCsv(RawIOBase):
    def __init__(self, name: str, sheet: Any) -> None:
        self._name, self._rows = name, sheet.iter_rows(values_only=True)
        self._ready, self._size, self._width = bytearray(), 0, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        with _explain_read_errors(self._name):
            while len(self._ready) < len(buffer) and (row := next(self._rows, None)) is not None:
                self._ready += self._line(row)
        size = min(len(buffer), len(self._ready))
        buffer[:size] = self._ready[:size]
        del self._ready[:size]
        return size

    def _line(self, row: tuple[object, ...]) -> bytes:
        self._width = max(self._width, len(row))
        cells = ",".join(map(_cell, row)) + "," * (self._width - len(row)) if row else ""
        self._size += len(cells)
        # Cells share their strings, so a sheet can be far larger than the files that it unpacks to.
        if self._size > MAX_WORKBOOK_BYTES:
            raise ScodaError(f"{self._name} has a sheet of more than {MAX_WORKBOOK_BYTES:,} bytes. {_SAVE_HINT}.")
        return f"{cells}\n".encode()
