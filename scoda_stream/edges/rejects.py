"""The error for a record that cannot be read as an edge, and the possible reasons."""

from collections.abc import Sequence
from typing import Literal, get_args

from scoda_stream.errors import ScodaError

# The reasons are few and fixed, because each is a label value of the rejects metric.
Reason = Literal["syntax", "fields", "id", "weight", "time", "size", "nesting", "frame", "delete", "schema"]
REASONS: tuple[Reason, ...] = get_args(Reason)
MEND_LINE_HINT = "Mend or remove the line"


class BadRecordError(ScodaError):
    """`flags` are command-line words with which the record might be read. `way_out` is for a line of a file."""

    def __init__(self, reason: Reason, detail: str, flags: Sequence[str] = (), way_out: str = MEND_LINE_HINT) -> None:
        super().__init__(detail)
        self.reason, self.flags, self.way_out = reason, flags, way_out
