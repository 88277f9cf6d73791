"""UCINET's DL language, for full matrices and their halves: sizes, labels, and then the values in order."""

import re
from collections.abc import Iterator

import numpy as np

from scoda_stream.errors import QuestionError, ScodaError, excerpt, excerpts
from scoda_stream.files.formats.graphs.declared import EXPORT_HINT
from scoda_stream.files.formats.matrices import matrix
from scoda_stream.files.formats.matrices.matrix import Matrix, Values
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Reading, ReadResult
from scoda_stream.limits import MAX_DOCUMENT_BYTES

_WORD = re.compile(r""""([^"\r\n]*)"|([^\s,]+)""")
_LABELS = re.compile(
    r"(?i)\b(?:(row|col|column|level|matrix)[ \t]+)?labels(?:[ \t]*=?[ \t]*(embedded)[ \t]*:?|[ \t]*:)"
)
_MEND_HINT = "Fetch the file again, or mend its header"


def read(lines: Lines, reading: Reading) -> ReadResult:
    name = lines.name
    matrix.check_flags(name, reading)
    text = lines.take_rest(MAX_DOCUMENT_BYTES, "DL")
    if not (data := re.search(r"(?i)\bdata\s*:", text)):
        raise ScodaError(f"{name} is a UCINET DL file with no line of DATA:. {_MEND_HINT}.")
    header = _Header(name, text[: data.start()])
    wanted, words = header.chosen_matrix(reading.layout.sheet), _words(text, data.end())
    for _ in range(wanted):
        _take_matrix(name, header, words)
    found = _take_matrix(name, header, words)
    if wanted + 1 == header.count and (extra := next(words, None)) is not None:
        raise ScodaError(f"{name} has more values than its header says, from {excerpt(extra)} on. {_MEND_HINT}.")
    return matrix.read(name, "a UCINET DL file", found, reading)


def _words(text: str, start: int = 0) -> Iterator[str]:
    return (word[2] or word[1] for word in _WORD.finditer(text.rstrip("\x1a\r\n !"), start))


class _Header:
    def __init__(self, name: str, text: str) -> None:
        self._name, self._text = name, text
        self.height, self.width = self._number("nr") or self._number("n"), self._number("nc") or self._number("n")
        self.count, self.two_mode = self._number("nm") or 1, not self._number("n")
        self.form = self._setting("format", r"\w+") or "fullmatrix"
        self.has_diagonal = not self._setting("diagonal", "absent")
        if not self.form.startswith(("full", "fm", "lower", "lh", "upper", "uh")):
            raise ScodaError(f"{name} is UCINET DL in the format {excerpt(self.form)}, not a matrix. {EXPORT_HINT}.")
        if not self.height or not self.width:
            raise ScodaError(f"{name} is UCINET DL with no N=, or NR= and NC=, above its data. {_MEND_HINT}.")
        matrix.check_size(name, self.height * self.count, self.width)
        self.labels: dict[str, list[str]] = {}
        self.embedded: set[str] = set()
        pieces = _LABELS.split(text)[1:]
        for side, embedded, labels in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
            for key in [side[:3].lower().replace("mat", "lev")] if side else ["row", "col"]:
                if embedded:
                    self.embedded.add(key)
                else:
                    self.labels[key] = list(_words(re.split(r"(?i)\b(?:format|diagonal|nm)\s*=", labels)[0]))

    def chosen_matrix(self, sheet: str | None) -> int:
        """A file may hold several relations among the same nodes."""
        titles = self.labels.get("lev", [])[: self.count] or list(map(str, range(1, min(self.count, 1000) + 1)))
        folded, shown = [title.casefold() for title in titles], excerpts(titles)
        if sheet is None and self.count > 1:
            raise QuestionError(f"{self._name} has the matrices {shown}. Name one with --sheet.")
        if sheet is not None and sheet.casefold() not in folded:
            raise ScodaError(f"{self._name}: --sheet {excerpt(sheet)} matches none of the matrices {shown}. Give one.")
        return 0 if sheet is None else folded.index(sheet.casefold())

    def given_labels(self, side: str, count: int) -> list[str]:
        other = self.labels.get("row") or self.labels.get("col") if not self.two_mode else None
        labels = self.labels.get(side) or other or list(map(str, range(1, count + 1)))
        if len(labels) != count:
            raise ScodaError(f"{self._name} has {len(labels):,} labels for {count:,}. Quote those that hold spaces.")
        return labels

    def columns_of(self, row: int) -> list[int]:
        """Those for which the row has a value."""
        start, stop = {"l": (0, row + 1), "u": (row, self.width)}.get(self.form[0], (0, self.width))
        return [column for column in range(start, min(stop, self.width)) if self.has_diagonal or column != row]

    def _setting(self, key: str, pattern: str) -> str:
        found = re.search(rf"(?i)\b{key}(?:\s*=\s*|\s+)({pattern})", self._text)
        return found[1].lower() if found else ""

    def _number(self, key: str) -> int:
        found = re.search(rf"(?i)\b{key}(?:\s*=\s*|\s+)([0-9]{{1,18}})", _LABELS.split(self._text, 1)[0])
        return int(found[1]) if found else 0


def _take_matrix(name: str, header: _Header, words: Iterator[str]) -> Matrix:
    def take(count: int, place: str) -> list[str]:
        if len(found := [word for _, word in zip(range(count), words, strict=False)]) < count:
            raise ScodaError(f"{name} ends in {place} of {header.height:,} by {header.width:,}. {_MEND_HINT}.")
        return found

    embedded, numbers = header.embedded, Values()
    columns = take(header.width, "the labels") if "col" in embedded else header.given_labels("col", header.width)
    rows = [] if "row" in embedded else header.given_labels("row", header.height)
    values = np.full((header.height, header.width), np.nan)
    for row in range(header.height):
        place, filled = f"row {row + 1:,}", header.columns_of(row)
        rows += take(int("row" in embedded), place)
        try:
            values[row, filled] = list(map(numbers.__getitem__, take(len(filled), place)))
        except ValueError as error:
            raise ScodaError(f"{name} {place}: {error}. Mend it, or the header.") from None
    if header.two_mode:
        return Matrix(rows, columns, values, rows != columns or not (header.labels or embedded))
    labels = columns if "col" in embedded and "row" not in embedded else rows
    return Matrix(labels, labels, values, False)
