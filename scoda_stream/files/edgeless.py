"""Limits how much of a file may hold no edge, so that a small compressed file cannot keep a command busy for long."""

from scoda_stream.limits import MAX_EDGELESS_BYTES, MAX_EDGELESS_LINES, MAX_EDGELESS_SLOW_ROWS, MAX_RECORD_BYTES

EDGELESS_HINT = "Remove what is not an edge, or check that this is the file of edges"
# An edge does not reset the counts, because an edge after every million blank lines would then evade the limits.
_LINES_AN_EDGE_MAKES_UP_FOR = 100


class EdgelessInput:
    """Counts what has been read, less what the edges in it make up for. `unit` is what the file has for lines."""

    def __init__(self, unit: str = "lines") -> None:
        self._unit = unit
        self.lines = self.bytes = self.slow_rows = 0

    def found_edges(self, count: int) -> None:
        self.lines -= count * _LINES_AN_EDGE_MAKES_UP_FOR
        self.slow_rows -= count * _LINES_AN_EDGE_MAKES_UP_FOR
        self.bytes -= count * MAX_RECORD_BYTES

    def excess(self) -> str | None:
        """Say which limit has been passed, if any. Earlier edges do not make up for what is read after this call."""
        self.lines, self.bytes, self.slow_rows = max(0, self.lines), max(0, self.bytes), max(0, self.slow_rows)
        for count, limit, unit in [
            (self.slow_rows, MAX_EDGELESS_SLOW_ROWS, "rows"),
            (self.lines, MAX_EDGELESS_LINES, self._unit),
            (self.bytes, MAX_EDGELESS_BYTES, "bytes"),
        ]:
            if count > limit:
                return f"more than {limit:,} {unit} up to here hold no edge, or next to none"
        return None
