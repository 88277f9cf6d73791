"""What happens to a bad row of a file or table: it stops the reading, or it is skipped and counted."""

from collections import Counter
from collections.abc import Sequence

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import ScodaError

SKIP_HINT = "To leave out such rows, pass --on-bad-record skip"
_EXAMPLES = 5


class UnreadEdgeError(BadRecordError):
    """The row seems to hold an edge, so skipping it would lose one."""


class BadRows:
    def __init__(self, skip: bool = False) -> None:
        self.skip = skip
        self.counts: Counter[str] = Counter()  # By reason.
        self.good = 0  # How many rows gave edges. A file's reader counts them.
        self.unexpected = 0  # The bad rows other than those that --missing asks to leave out.
        self.lost_edge = ""  # The first bad row that seems to hold an edge, and what to do about it.
        self.flags: Sequence[str] = ()  # Command-line words with which a bad row might be read.
        self._examples: list[str] = []
        self._first_unexpected = ""

    def handle(self, place: str, error: BadRecordError, way_out: str | None = None) -> None:
        way_out = way_out or error.way_out
        if not self.skip:
            raise ScodaError(f"{place}: {error}. {way_out}. {SKIP_HINT}.")
        self.flags = self.flags or error.flags
        self.counts[error.reason] += 1
        if len(self._examples) < _EXAMPLES or self.counts[error.reason] == 1:
            self._examples.append(f"{place}: {error}." + f" {way_out}." * ("--" in way_out))
        if not is_declared_missing(error):
            self.unexpected += 1
            self._first_unexpected = self._first_unexpected or f"{place}: {error}. {way_out}."
        if not self.lost_edge and (isinstance(error, UnreadEdgeError) or error.reason in ("weight", "time", "size")):
            self.lost_edge = f"{place}: {error}. {way_out}."

    @property
    def are_most(self) -> bool:
        """Whether most rows so far are bad, which shows that the reading is wrong rather than the rows."""
        return 2 * self.unexpected > self.good + self.counts.total()

    def misreading(self, name: str) -> ScodaError:
        """The error for an input that gave no edge, or whose rows are mostly bad."""
        total, first = self.counts.total(), self._first_unexpected or self._examples[0]
        if not self.good:
            return ScodaError(f"No edge was read from {name}: all {total:,} rows are bad. The first: {first}")
        expected = " If many rows are meant to lack an id, list its spellings in --missing, with '' for an empty one."
        expected *= "--missing" in self.flags or 2 * self.counts["id"] > total
        return ScodaError(
            f"{self.unexpected:,} of the {self.good + total:,} rows read from {name} are bad. That is too many to "
            f"skip, since the others may be misread too. The first: {first}{expected}"
        )

    def summary(self) -> list[str]:
        """The counts and then the first few rows, or nothing if no row was skipped."""
        if not (total := self.counts.total()):
            return []
        reasons = ", ".join(f"{reason} {count:,}" for reason, count in self.counts.most_common())
        return [f"Skipped {total:,} bad row{'s' * (total > 1)}. By reason: {reasons}.", *self._examples]


def is_declared_missing(error: BadRecordError) -> bool:
    """Whether the row is bad only because the user listed one of its ids in --missing."""
    return error.reason == "id" and str(error).endswith("by --missing")
