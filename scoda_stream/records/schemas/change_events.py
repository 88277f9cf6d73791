"""The edges that one of Debezium's change events adds and removes. A field's path names a column of its row."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from scoda_stream.edges.caseless import fold
from scoda_stream.edges.columns.names import normalise_name
from scoda_stream.edges.fields import Fields, is_key_path
from scoda_stream.edges.one_row import ABSENT, Event
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.values import float_or_nan
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.records.one_record import events_in, source_and_target_paths
from scoda_stream.records.paths import look_up
from scoda_stream.records.schemas.debezium_placeholders import (
    Ends,
    column_of,
    judge_ends,
    key_columns,
    missing_old_row_error,
    trusted_key_warning,
)
from scoda_stream.records.schemas.logical_types import convert_logical_types, field_schemas
from scoda_stream.records.schemas.mongodb import updated_paths

_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4})*[A-Za-z0-9+/](?:[A-Za-z0-9+/]{2}[A-Za-z0-9+/=]|[AQgw]==)")
# As days this is past the year 9999, and as seconds it is early in 1970. A smaller time is probably a date in days.
MAX_EPOCH_DAYS = 3_000_000
_NO_NEW_DOCUMENT = (
    "A MongoDB update came without its new document, so its old edge was removed and none was added. That is right "
    "only if the document has been deleted since. Set capture.mode=change_streams_update_full_with_pre_image and "
    "capture.mode.full.update.type=post_image on the connector."
)
Warn = Callable[[str], None]


class ChangeEvent:
    """One Debezium change event. `schemas` has the schemas of its "before" and "after" rows, if they are known.

    `warn` is told if the change is read on an assumption that the record cannot confirm.
    """

    def __init__(
        self, change: dict[str, Any], schemas: dict[str, Any], fields: Fields, key: Callable[[], Any], warn: Warn
    ) -> None:
        self._change, self._schemas, self._key, self._warn = change, schemas, key, warn
        self._rows = {
            side: convert_logical_types(change.get(side) or {}, schemas.get(side)) for side in ("before", "after")
        }
        self._fields = relative_to_row(fields, self._rows["after"] or self._rows["before"])

    def events(self) -> list[Event]:
        match self._change["op"]:
            case "m":
                return []
            case "t":
                raise BadRecordError(
                    "delete", "the table was truncated, which names no edges; start a job under a new --name"
                )
            case "d":
                self._check_old_row()
                return [] if self._lacks_an_end("before") else self._events("before", delete=True)
            case "u":
                return self._update()
        return self._events("after")

    def _update(self) -> list[Event]:
        """Treat an update as deleting the old edge and adding the new one, unless the edge is unchanged."""
        new = [] if self._lacks_an_end("after") else self._events("after")
        if not self._rows["before"]:
            self._check_ends_are_the_key()
            return [*self._events("after", delete=True), *new] if self._fields.weight or self._fields.time else []
        if self._lacks_an_end("before"):
            ends = {column_of(self._rows["after"], path) for path in (self._end_paths("after") if new else ())}
            if ends & key_columns(self._key):
                self._warn(trusted_key_warning(self._change))  # The null may be a placeholder.
            return new
        if new and self._edges_are_unchanged(new):
            return []
        self._check_old_row()
        return [*self._events("before", delete=True), *new]

    def _check_ends_are_the_key(self) -> None:
        """Debezium sends a change of the primary key as a delete and an insert, so ends that are in it are the same."""
        row, columns, keys = self._rows["after"], field_schemas(self._schemas.get("after")), key_columns(self._key)
        for path in self._end_paths("after"):
            column = column_of(row, path)
            may_be_null = row.get(column, ABSENT) is None or columns.get(column, {}).get("optional")
            if may_be_null or not (is_key_path(path) or column in keys):  # No column of a primary key may be null.
                raise missing_old_row_error(self._change)
        self._warn(trusted_key_warning(self._change))

    def _edges_are_unchanged(self, new: list[Event]) -> bool:
        """Whether the old row held the same edge. Deleting it then would lose what repeats of that edge have added."""
        try:
            old = self._events("before")
        except BadRecordError:
            return False
        if self._fields.ignore_case:
            old, new = ([e._replace(source=fold(e.source), target=fold(e.target)) for e in row] for row in (old, new))
        either_way = self._fields.source_prefix == self._fields.target_prefix
        return len(old) == len(new) and all(
            (was[:2] == now[:2] or (either_way and was[:2] == now[1::-1]))
            and (was.weight, was.delete) == (now.weight, now.delete)
            and (was.time == now.time or math.isnan(now.time))
            for was, now in zip(old, new, strict=True)
        )

    def _events(self, side: str, delete: bool = False) -> list[Event]:
        row = self._rows[side]
        fields = replace(self._fields, weight=None, time=None, time_format=None) if delete else self._fields
        if not self._schemas.get(side) and not isinstance(self, MongoChange):
            refuse_encoded_values(row, fields)
        if fields.time and isinstance(row, dict) and look_up(row, fields.time) is ABSENT:
            time = look_up(self._change, fields.time)  # Such as source.ts_ms, the time of the commit.
            row = row if time is ABSENT else {**row, fields.time: time}
        return events_in(row, fields, self._record_key(), delete)

    def _check_old_row(self) -> None:
        before, columns = self._change.get("before"), field_schemas(self._schemas.get("before"))
        ends = judge_ends(before, columns, self._end_paths("before"), self._key) if before else Ends.FILLED_IN
        if ends is Ends.FILLED_IN:
            raise missing_old_row_error(self._change)
        if ends is Ends.REAL_IF_PRIMARY_KEY:
            self._warn(trusted_key_warning(self._change))

    def _lacks_an_end(self, side: str) -> bool:
        return any(look_up(self._rows[side], path) is None for path in self._end_columns(side))

    def _end_columns(self, side: str) -> list[str]:
        return [path for path in self._end_paths(side) if not is_key_path(path)]

    def _end_paths(self, side: str) -> tuple[str, str]:
        return source_and_target_paths(self._rows[side], self._fields, self._record_key())

    def _record_key(self) -> Any:
        return self._key() if self._fields.uses_key else ABSENT


class MongoChange(ChangeEvent):
    """By default, an update comes with the new document and the names of the fields that changed, but not the old."""

    def _update(self) -> list[Event]:
        if self._rows["before"] and self._rows["after"]:
            return super()._update()
        if self._rows["before"]:
            self._warn(_NO_NEW_DOCUMENT)
            return [] if self._lacks_an_end("before") else self._events("before", delete=True)
        changed = updated_paths(self._change)
        if changed is None or not self._rows["after"] or _overlap(changed, self._end_columns("after")):
            raise missing_old_row_error(self._change)
        others = [*self._fields.paths.values(), *(path for path, _ in self._fields.delete_when)]
        return [*self._events("after", delete=True), *self._events("after")] if _overlap(changed, others) else []

    def _check_old_row(self) -> None:
        if not self._rows["before"]:
            raise missing_old_row_error(self._change)

    def _lacks_an_end(self, side: str) -> bool:
        """A field that an update sets or unsets is absent from one document, where a row would hold a null."""
        try:
            return super()._lacks_an_end(side)
        except BadRecordError:
            with suppress(BadRecordError):  # If neither has the ends, the flags are probably wrong.
                return bool(self._end_paths("before" if side == "after" else "after"))
            raise


def _overlap(paths: list[str], others: list[str]) -> bool:
    return not {normalise_name(path.split(".")[0]) for path in paths}.isdisjoint(
        normalise_name(path.split(".")[0]) for path in others
    )


def refuse_encoded_values(row: Any, fields: Fields) -> None:
    """Refuse what looks like an encoded numeric or date, whose scale or unit only a schema could give."""
    for path in (path for pair in fields.pairs for path in pair):
        if isinstance(end := look_up(row, path), str) and end.endswith("=") and _BASE64.fullmatch(end):
            raise _needs_schema_error(path, end, "decimal.handling.mode=string")
    if fields.weight:
        refuse_base64_weight(fields.weight, look_up(row, fields.weight))
    time = look_up(row, fields.time) if fields.time and not fields.time_format else None
    if fields.time and isinstance(time, int) and abs(time) < MAX_EPOCH_DAYS:
        raise _needs_schema_error(fields.time, time, "time.precision.mode=isostring")


def refuse_base64_weight(path: str, weight: Any) -> None:
    """Refuse a weight that looks like a base64-encoded decimal."""
    # Text that starts with a digit is a number: as base64 it would be negative, which no weight is.
    if isinstance(weight, str) and math.isnan(float_or_nan(weight)) and _BASE64.fullmatch(weight):
        raise _needs_schema_error(path, weight, "decimal.handling.mode=string")


def _needs_schema_error(path: str, value: Any, setting: str) -> BadRecordError:
    return BadRecordError(
        "schema",
        f"no schema says what {excerpt(value)} in {path!r} is; "
        f"set value.converter.schemas.enable=true or {setting} on the connector",
    )


def relative_to_row(fields: Fields, row: Any) -> Fields:
    """Strip `payload.` and `after.` from paths that the row lacks.

    People also write the full path that they see in the record, such as `payload.after.payer`.
    """

    def relative(path: str) -> str:
        is_full = path.startswith(("payload.", "after.")) and look_up(row, path, loose=False) is ABSENT
        return path.removeprefix("payload.").removeprefix("after.") if is_full else path

    paths: dict[str, Any] = {name: relative(path) for name, path in fields.paths.items()}
    conditions = tuple((relative(path), word) for path, word in fields.delete_when)
    try:
        unchanged = (paths, conditions) == (fields.paths, fields.delete_when)
        return fields if unchanged else replace(fields, **paths, delete_when=conditions)
    except ScodaError:  # What is left of the paths names no two columns.
        return fields
