"""The error for a record that cannot be read as an edge, and the possible reasons."""

from collections.abc import Sequence
from typing import Literal, get_args

from scoda_stream.errors import ScodaError

# The reasons are few and fixed, because each is a label value of the rejects metric.
Reason = Literal["syntax", "fields", "id", "weight", "time", "size", "nesting", "frame", "delete", "schema"]
REASONS: tuple[Reason, ...] = get_args(Reason)


class BadRecordError(ScodaError):
    """`flags` are command-line words with which the record might be read."""

    def __init__(self, reason: Reason, detail: str, flags: Sequence[str] = ()) -> None:
        super().__init__(detail)
        self.reason, self.flags = reason, flags
