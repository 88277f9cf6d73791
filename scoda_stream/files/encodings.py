"""Any encoding to UTF-8. A file's own marks are believed; a code page is never guessed."""

import codecs
from io import BufferedIOBase, BufferedReader, RawIOBase

from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.opening import Source

WAY_OUT = "Name its encoding, as in --encoding cp1252 (Windows in western Europe and the Americas)"
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",  # Before UTF-16, whose mark it starts with.
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def as_utf8(source: Source, encoding: str | None) -> tuple[BufferedIOBase, str]:
    """The source as UTF-8 with no byte-order mark, and the encoding that it had. UTF-8 itself is not checked."""
    mark = next((mark for mark in _MARKS if source.head.startswith(mark)), b"")
    source.read(len(mark))
    encoding = _MARKS.get(mark) or encoding or _unmarked(source.head)
    if encoding in ("utf-8", "utf-8-sig"):
        return source, "utf-8"
    return BufferedReader(_Recoded(source, encoding)), encoding


def whole_text(source: Source, encoding: str | None) -> str:
    content = as_utf8(source, encoding)[0].read()
    try:
        return content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ScodaError(f"{source.name} line {line}: {not_utf8(error)}. {WAY_OUT}.") from None


def not_utf8(error: UnicodeDecodeError) -> str:
    return f"{_surroundings(error)} is not UTF-8"


def _surroundings(error: UnicodeDecodeError) -> str:
    return excerpt(bytes(error.object[max(0, error.start - 20) : error.end + 20]))


def _unmarked(head: bytes) -> str:
    """UTF-16 shows in the zero bytes of its separators and line ends, which all fall on one side."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 16, 8 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


class _Recoded(RawIOBase):
    def __init__(self, source: Source, encoding: str) -> None:
        self._source, self._encoding = source, encoding
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._ready, self._lines, self._ended = b"", 0, False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        while not self._ready and not self._ended:
            self._ready = self._next()
        piece, self._ready = self._ready[: len(buffer)], self._ready[len(buffer) :]
        buffer[: len(piece)] = piece
        return len(piece)

    def _next(self) -> bytes:
        raw = self._source.read(1 << 18)
        self._ended = not raw
        try:
            recoded = self._decoder.decode(raw, self._ended).encode()
        except UnicodeDecodeError as error:
            line = self._lines + error.object[: error.start].decode(self._encoding, "replace").count("\n") + 1
            problem = f"line {line}: {_surroundings(error)} is not {self._encoding}"
        except UnicodeError as error:
            problem = f"is not {self._encoding} ({error})"
        else:
            self._lines += recoded.count(b"\n")
            return recoded
        raise ScodaError(f"{self._source.name} {problem}. Check --encoding, or save the file again as UTF-8.")
