"""The error for a record that cannot be read as an edge, and the possible reasons."""

from typing import Literal, get_args

from scoda_stream.errors import ScodaError

# The reasons are few and fixed, because each is a label value of the rejects metric.
Reason = Literal["syntax", "fields", "id", "weight", "time", "size", "nesting", "frame", "delete", "schema"]
REASONS: tuple[Reason, ...] = get_args(Reason)


class BadRecordError(ScodaError):
    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
