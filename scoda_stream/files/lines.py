"""Reads UTF-8 text in blocks of whole lines, which may end in LF, CR LF or CR."""

import copy
import re
from io import BufferedIOBase

from scoda_stream.errors import QuestionError, ScodaError, excerpt
from scoda_stream.files import encodings
from scoda_stream.files.edgeless import EDGELESS_HINT, EdgelessInput
from scoda_stream.limits import MAX_RECORD_BYTES

BLOCK_BYTES = 1 << 20
SPARE_BYTES = 32  # Spare bytes after a block's lines, so that the kernel can load whole words without checking.
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)")


class Lines:
    """A cursor over the lines of a stream, which holds one block of it at a time.

    `block[at:end]` holds the unread whole lines, and `block[end:filled]` the start of the line after them. `number`
    is the number of the last line taken. A block is never overwritten, so batches may point into it.
    """

    def __init__(self, name: str, stream: BufferedIOBase) -> None:
        self.name, self._stream = name, stream
        self.block = bytearray()
        self.at = self.end = self.number = self.filled = 0
        self._ended, self._counted_lines = False, 0
        self.edgeless = EdgelessInput()  # Readers tell it of their edges.
        self._read_block()

    def more(self) -> bool:
        """Whether there is another line. Moves to the next block if need be."""
        while self.at == self.end and not self._ended:
            if self.filled - self.at > MAX_RECORD_BYTES:
                start = excerpt(bytes(self.block[self.at : self.at + 100]))
                problem = f"a line takes at most {MAX_RECORD_BYTES:,} bytes, got {start}"
                raise self.error(problem, "Write one edge a line", self.number + 1)
            self.edgeless.lines += self.number - self._counted_lines
            self.edgeless.bytes, self._counted_lines = self.edgeless.bytes + self.end, self.number
            if excess := self.edgeless.excess():
                raise self.error(excess, EDGELESS_HINT)
            self._read_block()
        return self.at < self.end

    def take(self) -> bytes:
        """Consume and return the next line with its line end, or empty bytes at the end of the file."""
        if not self.more() or not (line := _LINE.match(self.block, self.at, self.end)):
            return b""
        self.at, self.number = line.end(), self.number + 1
        return bytes(line[0])

    def take_block(self) -> list[bytes]:
        """Consume and return the rest of this block's lines, without their line ends."""
        lines = bytes(memoryview(self.block)[self.at : self.end]).splitlines()
        self.at, self.number = self.end, self.number + len(lines)
        return lines

    def skip(self, pattern: re.Pattern[bytes]) -> None:
        """Consume the whole lines of this block that `pattern` matches from here on."""
        if self.more() and (found := pattern.match(self.block, self.at, self.end)):
            skipped = found[0]
            self.at = found.end()
            self.number += skipped.count(b"\n") + skipped.count(b"\r") - skipped.count(b"\r\n")

    def take_rest(self, limit: int, kind: str) -> str:
        """Consume and return all that is left, for a format whose lines mean nothing and may be of any length."""
        rest = self.block[self.at : self.filled]
        while not self._ended and len(rest) <= limit and (chunk := self._stream.read(BLOCK_BYTES)):
            rest += chunk
        if len(rest) > limit:
            raise ScodaError(f"{self.name} is over {limit:,} bytes of {kind}. Export its edges as CSV.")
        self.at, self.end, self._ended = self.filled, self.filled, True
        try:
            return rest.decode()
        except UnicodeDecodeError as error:
            number = self.number + rest.count(b"\n", 0, error.start) + 1
            raise self.error(encodings.describe_utf8_error(error), encodings.ENCODING_HINT, number) from None

    def bookmark(self) -> "Lines":
        """A second cursor over what is left of this block."""
        other = copy.copy(self)
        other._ended, other.edgeless = True, EdgelessInput()
        return other

    def peek(self) -> str:
        """Return the next line without consuming it. Bytes that are not UTF-8 are replaced."""
        line = self.more() and _LINE.match(self.block, self.at, self.end)
        return line[0].decode(errors="replace") if line else ""

    def sample(self, count: int) -> list[str]:
        """Up to `count` of the next lines, as `peek` gives them."""
        if self.at and not self._ended:
            self._read_block()
        self.more()
        lines = zip(range(count), _LINE.finditer(self.block, self.at, self.end), strict=False)
        return [line[0].decode(errors="replace") for _, line in lines]

    def decoded(self, line: bytes, number: int | None = None) -> str:
        """Decode a line as UTF-8, or raise an error that gives its line number."""
        try:
            return line.decode()
        except UnicodeDecodeError as error:
            raise self.error(encodings.describe_utf8_error(error), encodings.ENCODING_HINT, number) from None

    def error(self, problem: str, way_out: str, number: int | None = None) -> ScodaError:
        """An error at line `number`, or else at the line last taken."""
        return ScodaError(f"{self.place(number)}: {problem}. {way_out}.")

    def question(self, problem: str, way_out: str, number: int | None, *flags: str) -> QuestionError:
        return QuestionError(str(self.error(problem, way_out, number)), flags)

    def place(self, number: int | None = None) -> str:
        return f"{self.name} line {number or self.number}"

    def _read_block(self) -> None:
        rest = self.block[self.at : self.filled]
        block = bytearray(len(rest) + BLOCK_BYTES + SPARE_BYTES)
        block[: len(rest)] = rest
        filled = len(rest) + self._stream.readinto(memoryview(block)[len(rest) : -SPARE_BYTES])
        self._ended = filled < len(block) - SPARE_BYTES
        if self._ended and filled and block[filled - 1] != ord("\n"):
            block[filled], filled = ord("\n"), filled + 1
        # A CR in the last byte may be half of a CR LF.
        end = block.rfind(b"\n", 0, filled) + 1
        end = block.rfind(b"\r", end, max(0, filled - 1)) + 1 or end
        self.block, self.at, self.end, self.filled = block, 0, end, filled
