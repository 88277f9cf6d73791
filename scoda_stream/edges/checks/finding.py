"""What a check reports."""

from collections.abc import Sequence
from typing import NamedTuple


class Finding(NamedTuple):
    topic: str  # The same for every finding of one check.
    problem: str
    way_out: str
    flags: Sequence[str] = ()  # Command-line words that would settle it.
    asks: bool = False  # Whether it should stop a reader that can still ask the user.
    times_seen: int = 1
    row: int | None = None  # The edge that shows it, if that is in the last batch.

    def __str__(self) -> str:
        return f"{self.problem[0].upper()}{self.problem[1:]}. {self.way_out}."
