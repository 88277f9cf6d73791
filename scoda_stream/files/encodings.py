"""Converts text in any encoding to UTF-8. A byte-order mark is always trusted, and a code page is never guessed."""

import codecs
from io import BufferedIOBase, BufferedReader, RawIOBase

from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.opening import Source

ENCODING_HINT = "Name its encoding, as in --encoding cp1252 (Windows in western Europe and the Americas)"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",  # This must be tried before UTF-16 LE, whose mark is a prefix of it.
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def as_utf8(source: Source, encoding: str | None) -> tuple[BufferedIOBase, str]:
    """Return the source as a UTF-8 stream with no byte-order mark, and its original encoding.

    Input that is already UTF-8 is not validated here.
    """
    mark = next((mark for mark in _BYTE_ORDER_MARKS if source.head.startswith(mark)), b"")
    source.read(len(mark))
    encoding = _BYTE_ORDER_MARKS.get(mark) or encoding or _guess_encoding(source.head)
    if encoding in ("utf-8", "utf-8-sig"):
        return source, "utf-8"
    return BufferedReader(_Utf8Transcoder(source, encoding)), encoding


def read_whole_text(source: Source, encoding: str | None) -> str:
    content = as_utf8(source, encoding)[0].read()
    try:
        return content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ScodaError(f"{source.name} line {line}: {describe_utf8_error(error)}. {ENCODING_HINT}.") from None


def describe_utf8_error(error: UnicodeDecodeError) -> str:
    return f"{_excerpt_around(error)} is not UTF-8"


def _excerpt_around(error: UnicodeDecodeError) -> str:
    return excerpt(bytes(error.object[max(0, error.start - 20) : error.end + 20]))


def _guess_encoding(head: bytes) -> str:
    """Choose between UTF-8 and UTF-16 for a file with no byte-order mark.

    In UTF-16, separators and line ends have a zero byte, and those all fall at even or all at odd offsets.
    """
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 16, 8 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


class _Utf8Transcoder(RawIOBase):
    """A stream that converts `source` to UTF-8 as it is read, counting lines for error messages."""

    def __init__(self, source: Source, encoding: str) -> None:
        self._source, self._encoding = source, encoding
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._ready, self._line_count, self._ended = b"", 0, False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        while not self._ready and not self._ended:
            self._ready = self._transcode_chunk()
        piece, self._ready = self._ready[: len(buffer)], self._ready[len(buffer) :]
        buffer[: len(piece)] = piece
        return len(piece)

    def _transcode_chunk(self) -> bytes:
        raw = self._source.read(1 << 18)
        self._ended = not raw
        try:
            recoded = self._decoder.decode(raw, self._ended).encode()
        except UnicodeDecodeError as error:
            line = self._line_count + error.object[: error.start].decode(self._encoding, "replace").count("\n") + 1
            problem = f"line {line}: {_excerpt_around(error)} is not {self._encoding}"
        except UnicodeError as error:
            problem = f"is not {self._encoding} ({error})"
        else:
            self._line_count += recoded.count(b"\n")
            return recoded
        raise ScodaError(f"{self._source.name} {problem}. Check --encoding, or save the file again as UTF-8.")
