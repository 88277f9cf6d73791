"""What happens to a bad row of a file or table: it stops the reading, or it is skipped and counted."""

from collections import Counter
from collections.abc import Sequence

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import ScodaError

MEND_LINE_HINT = "Mend or remove the line"
_EXAMPLES = 5


class BadRows:
    def __init__(self, skip: bool = False) -> None:
        self.skip = skip
        self.counts: Counter[str] = Counter()  # By reason.
        self._examples: list[str] = []
        self.flags: Sequence[str] = ()  # Command-line words with which the first bad row might be read.

    def handle(self, place: str, error: BadRecordError, way_out: str = MEND_LINE_HINT) -> None:
        if not self.skip:
            raise ScodaError(f"{place}: {error}. {way_out}. To leave out such rows, pass --on-bad-record skip.")
        self.flags = self.flags if self.counts else error.flags
        self.counts[error.reason] += 1
        if len(self._examples) < _EXAMPLES or self.counts[error.reason] == 1:
            self._examples.append(f"{place}: {error}." + f" {way_out}." * ("--" in way_out))

    def summary(self) -> list[str]:
        """The counts and then the first few rows, or nothing if no row was skipped."""
        if not (total := self.counts.total()):
            return []
        reasons = ", ".join(f"{reason} {count:,}" for reason, count in self.counts.most_common())
        return [f"Skipped {total:,} bad row{'s' * (total > 1)}. By reason: {reasons}.", *self._examples]

    def refuse_if_any(self, name: str) -> None:
        """For an input that gave no edge, which must not look like a success."""
        if total := self.counts.total():
            raise ScodaError(
                f"No edge was read from {name}: all {total:,} rows are bad. The first: {self._examples[0]}"
            )
