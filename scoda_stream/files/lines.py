"""UTF-8 text in blocks of whole lines, which end in LF, CR LF or CR."""

import re
from io import BufferedIOBase

from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files import encodings
from scoda_stream.limits import MAX_RECORD_BYTES

BLOCK_BYTES = 1 << 20
SLACK = 32  # Spare bytes after a block's lines, so that the kernel can load whole words without checking.
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)")


class Lines:
    """`block[at:end]` holds the unread whole lines, and `number` counts the lines before them.

    A block is never written to again, so batches may point into it.
    """

    def __init__(self, name: str, stream: BufferedIOBase) -> None:
        self.name, self._stream = name, stream
        self.block = bytearray()
        self.at = self.end = self.number = self.filled = 0
        self._ended = False
        self._read_block()

    def more(self) -> bool:
        """Whether there is another line. Moves to the next block if need be."""
        while self.at == self.end and not self._ended:
            if self.filled - self.at > MAX_RECORD_BYTES:
                start = excerpt(bytes(self.block[self.at : self.at + 100]))
                problem = f"a line takes at most {MAX_RECORD_BYTES:,} bytes, got {start}"
                raise self.error(problem, "Write one edge a line", self.number + 1)
            self._read_block()
        return self.at < self.end

    def take(self) -> bytes:
        """The next line with its line end; nothing at the end of the file."""
        if not self.more() or not (line := _LINE.match(self.block, self.at, self.end)):
            return b""
        self.at, self.number = line.end(), self.number + 1
        return bytes(line[0])

    def take_block(self) -> list[bytes]:
        """The rest of this block's lines, without their line ends."""
        lines = bytes(memoryview(self.block)[self.at : self.end]).splitlines()
        self.at, self.number = self.end, self.number + len(lines)
        return lines

    def peek(self) -> str:
        """The next line, readable even if it is not UTF-8."""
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
        try:
            return line.decode()
        except UnicodeDecodeError as error:
            raise self.error(encodings.not_utf8(error), encodings.WAY_OUT, number) from None

    def error(self, problem: str, way_out: str, number: int | None = None) -> ScodaError:
        """An error at line `number`, or else at the line last taken."""
        return ScodaError(f"{self.name} line {number or self.number}: {problem}. {way_out}.")

    def _read_block(self) -> None:
        rest = self.block[self.at : self.filled]
        block = bytearray(len(rest) + BLOCK_BYTES + SLACK)
        block[: len(rest)] = rest
        filled = len(rest) + self._stream.readinto(memoryview(block)[len(rest) : -SLACK])
        self._ended = filled < len(block) - SLACK
        if self._ended and filled and block[filled - 1] != ord("\n"):
            block[filled], filled = ord("\n"), filled + 1
        # A CR in the last byte may be half of a CR LF.
        end = block.rfind(b"\n", 0, filled) + 1
        end = block.rfind(b"\r", end, max(0, filled - 1)) + 1 or end
        self.block, self.at, self.end, self.filled = block, 0, end, filled
