"""What a few records look like, for choosing their fields and for showing them to the user."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from scoda_stream.edges.columns.guessing import guess_ends
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.one_row import ABSENT
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.records.one_record import doubt_about_ends, samples_of, source_and_target_paths
from scoda_stream.records.paths import leaves
from scoda_stream.records.readers import Readers
from scoda_stream.records.schemas.envelopes import rows_of


class RecordSample:
    """The records as a table. `names` has the path of each field that is not an object, and `samples` their values."""

    def __init__(self, values: Iterable[bytes], readers: Readers, fields: Fields) -> None:
        self._fields, self._rows = fields, list[Any]()
        for value in values:
            with suppress(BadRecordError, RecursionError):
                self._rows += rows_of(readers.read(value), fields)[:10]
        table = [_as_members(row) for row in self._rows]
        self.names = list(dict.fromkeys(name for row in table for name in row))[:200]
        self.samples = samples_of(table, self.names)

    def ends_to_name(self, location: str) -> tuple[str, str] | None:
        """The ends that a table of these rows would have, if a record alone does not show them.

        Raises the question that such a table would raise.
        """
        objects = [row for row in self._rows if isinstance(row, dict)]
        if self._fields.source or self._fields.target or not objects:
            return None
        if any(map(self._has_ends, self._rows)):
            if question := doubt_about_ends(objects, self._fields, location):
                raise question
            return None
        used = [*self._fields.paths.values(), *(path for path, _ in self._fields.delete_when)]
        taken = [column for column, name in enumerate(self.names) if name in used]
        source, target = guess_ends(location, self.names, self.samples, taken)
        return self.names[source], self.names[target]

    def _has_ends(self, row: Any) -> bool:
        try:
            paths = source_and_target_paths(row, self._fields, ABSENT)
        except BadRecordError:
            return False
        return not (isinstance(row, dict) and any(isinstance(row.get(path), dict) for path in paths))


def _as_members(row: Any) -> dict[str, Any]:
    if isinstance(row, dict):
        return leaves(row)
    return {str(place): item for place, item in enumerate(row if isinstance(row, list) else [row], 1)}
