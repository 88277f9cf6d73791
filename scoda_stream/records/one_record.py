"""The events in one parsed record.

This defines what a record means, and handles every record that the fast path does not accept.
"""

import math
import re
from dataclasses import replace
from typing import Any

from scoda_stream.edges.columns import guessing
from scoda_stream.edges.columns.names import ends_by_name
from scoda_stream.edges.deletes import DELETE_OPS, OP_NAMES, as_word
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.one_row import ABSENT, Event, check_edge_count, events_from
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.values import float_or_nan
from scoda_stream.errors import QuestionError, excerpt
from scoda_stream.records.paths import describe_record, look_up, value_at

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def events_in(document: Any, fields: Fields, key: Any = ABSENT, delete: bool | None = None) -> list[Event]:
    """The edges in a parsed record. Unless `delete` is given, the record's fields say whether they are removed."""
    paths = source_and_target_paths(document, fields, key)
    ends = [value_at(document, key, path) for path in paths]
    if all(isinstance(end, list) for end in ends) and (array := _shared_array(document, paths)):
        return _events_in_array(document, array, fields, key, delete)
    if any(isinstance(end, dict) for end in ends):
        shown = f"got {excerpt(ends)}; set --source and --target to two of {describe_record(document, key)}"
        raise BadRecordError("id", f"a node id must be an integer or a string, {shown}")
    if not fields.source and not fields.target and all(isinstance(end, str) and _ISO_DATE.match(end) for end in ends):
        _refuse_if_doubtful(document, fields)
    delete = bool(delete) or _meets_a_condition(document, fields, key) or (delete is None and _op_deletes(document))
    weight = _weight_or_time(document, key, fields.weight, "--weight", needed=not delete)
    time = _weight_or_time(document, key, fields.time, "--time", needed=not delete)
    return events_from(ends[0], ends[1], weight, time, delete, fields)


def source_and_target_paths(document: Any, fields: Fields, key: Any) -> tuple[str, str]:
    """Return the first pair of source and target paths that this record has.

    Unlike a table, a record is never read from the two fields that are left over: a stray record would become an edge.
    """
    if isinstance(document, list) and _columns_are_ambiguous(document, fields):
        raise BadRecordError(
            "fields",
            f"expected {'one node id beside the key' if fields.uses_key else 'two node ids'}, got {excerpt(document)}; "
            "pick columns with --source and --target",
        )
    named = bool(fields.source or fields.target)
    for loose in (False, True)[: 1 + named]:
        for pair in fields.pairs:
            if all(value_at(document, key, path, loose) is not ABSENT for path in pair):
                return pair
    if isinstance(document, dict) and (columns := ends_by_name(names := tuple(map(str, document)))):
        source, target = (names[column] for column in columns)
        if fields.source in (None, source) and fields.target in (None, target):
            return source, target
    source, target = fields.pairs[0]
    raise BadRecordError(
        "fields", f"no {source!r} and {target!r} among {describe_record(document, key)}; set --source and --target"
    )


def doubt_about_ends(rows: list[dict[str, Any]], fields: Fields, location: str) -> QuestionError | None:
    """The question that a table of these rows would raise, although the names of two fields suggest the ends."""
    names = list(dict.fromkeys(str(name) for row in rows for name, value in row.items() if not isinstance(value, dict)))
    taken = [column for column, name in enumerate(names) if name in fields.paths.values()]
    try:
        if not fields.source and not fields.target and ends_by_name(tuple(names)):
            guessing.guess_ends(location, names, samples_of(rows, names), taken)
    except QuestionError as question:
        return question
    return None


def samples_of(rows: list[dict[str, Any]], names: list[str]) -> list[list[str]]:
    return [[str(row[name]) for row in rows if row.get(name) not in (None, "")] for name in names]


def _refuse_if_doubtful(document: Any, fields: Fields) -> None:
    if isinstance(document, dict) and (question := doubt_about_ends([document], fields, "the ends would be dates")):
        raise BadRecordError("fields", str(question).removesuffix("."))


def _op_deletes(document: Any) -> bool:
    return isinstance(document, dict) and any(as_word(document.get(name)) in DELETE_OPS for name in OP_NAMES)


def _meets_a_condition(document: Any, fields: Fields, key: Any) -> bool:
    found = ((value_at(document, key, path), wanted) for path, wanted in fields.delete_when)
    return any(value is not ABSENT and as_word(value) == wanted.lower() for value, wanted in found)


def _shared_array(document: Any, paths: tuple[str, str]) -> str | None:
    """The path of the array of objects that holds both ends, as `events` does for `events.src` and `events.dst`."""
    shared = paths[0].rpartition(".")[0]
    while shared and not (paths[1].startswith(f"{shared}.") and isinstance(look_up(document, shared), list)):
        shared = shared.rpartition(".")[0]
    return shared or None


def _events_in_array(document: Any, array: str, fields: Fields, key: Any, delete: bool | None) -> list[Event]:
    """Each item is an event. A field outside the array holds for all of them."""

    def relative(path: str) -> str:
        return f"item{path.removeprefix(array)}" if path.startswith(f"{array}.") else f"record.{path}"

    paths: dict[str, Any] = {name: relative(path) for name, path in fields.paths.items()}
    inner = replace(fields, **paths, delete_when=tuple((relative(path), word) for path, word in fields.delete_when))
    events: list[Event] = []
    for item in look_up(document, array):
        deletes = _op_deletes(item) or _op_deletes(document) if delete is None else delete
        events += events_in({"item": item, "record": document}, inner, key, deletes)
        check_edge_count(len(events))
    return events


def _columns_are_ambiguous(columns: list[Any], fields: Fields) -> bool:
    """Whether the columns leave it unclear which are the node ids, so that the user must choose."""
    if fields.uses_key:
        return len(columns) > 1 and None in (fields.source, fields.target)
    rest = columns[2:]  # A weight and a time may follow the ids. Anything else suggests that this is not an edge.
    is_bare = not fields.paths and not fields.delete_when
    return is_bare and (len(rest) > 2 or any(math.isnan(float_or_nan(value)) for value in rest))


def _weight_or_time(document: Any, key: Any, path: str | None, flag: str, needed: bool) -> Any:
    """Return the weight or time at `path`, or `ABSENT`. A missing value is an error only if it is `needed`."""
    value = value_at(document, key, path) if path else ABSENT
    if path and needed and value is ABSENT:
        raise BadRecordError("fields", f"no {path!r} among {describe_record(document, key)}; check {flag}")
    return value
