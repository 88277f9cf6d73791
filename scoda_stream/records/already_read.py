"""The header that `scoda produce` and relays put on records, which says how their edges were read.

With it, the flags that read a file also read the topic made from it, and no id gets its prefix twice.
"""

import shlex
from dataclasses import replace

import msgspec

from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError, excerpt

HEADER = "scoda.read"
_OWN_NAMES = {"source": "src", "target": "dst", "weight": "weight", "time": "time"}


class AlreadyRead(msgspec.Struct, omit_defaults=True):
    weight: str = "weight"  # Where the record has these, if it does.
    time: str = "time"
    rules: list[str] = []  # The flags that have been applied to its ids and deletes.
    ordered: bool = False  # Whether each edge's source is still its source.
    ignore_case: bool = False  # Not among the rules, since ids can be folded later, and again.


def header_for(fields: Fields, ordered: bool = False, as_text: bool = False) -> tuple[str, bytes]:
    sent = [name for name in ("weight", "time") if name in fields.paths] if as_text else []
    columns = {name: str(number) for number, name in enumerate(sent, 3)}
    note = AlreadyRead(rules=_rules(fields).as_flags(), ordered=ordered, ignore_case=fields.ignore_case, **columns)
    return HEADER, msgspec.json.encode(note)


def may_misread(fields: Fields) -> bool:
    """Whether these fields could read such a record wrongly. Others read it rightly, or reject it."""
    misplaced = (
        path.isdigit() or path.lower() in set(_OWN_NAMES.values()) - {_OWN_NAMES[name]}
        for name, path in fields.paths.items()
    )
    return any(misplaced) or bool(fields.time_format) or _rules(fields) != Fields()


def fields_for(header: bytes, fields: Fields) -> Fields:
    """How a reader that was given `fields` is to read a record with this header."""
    try:
        note = msgspec.json.decode(header, type=AlreadyRead)
        weight, time = fields.weight and note.weight, fields.time and note.time
        found = Fields(weight=weight, time=time, ignore_case=fields.ignore_case)
    except (msgspec.DecodeError, ValueError, RecursionError, ScodaError):
        return fields  # It is someone else's header.
    rules = _rules(fields)
    if rules.as_flags() in ([], note.rules):
        if rules.missing and fields.ignore_case and not note.ignore_case:
            raise ScodaError(
                "was written by `scoda produce` or a relay without --ignore-case, so it may hold other spellings of "
                "the ids in --missing. Give that command --ignore-case and a new topic."
            )
        return found
    if note.rules or rules.delete_when or (any(rules.prefixes) and not note.ordered):
        theirs = excerpt(shlex.join(note.rules), 300) if note.rules else "no such flags"
        raise ScodaError(
            f"was written by `scoda produce` or a relay with {theirs}, so {shlex.join(rules.as_flags())} cannot be "
            "applied to it. Give that command these flags and a new topic, or leave them out here."
        )
    return replace(rules, weight=found.weight, time=found.time, ignore_case=fields.ignore_case)


def _rules(fields: Fields) -> Fields:
    rules = {name: getattr(fields, name) for name in ("source_prefix", "target_prefix", "missing", "split")}
    return Fields(**rules, delete_when=tuple((path.removeprefix("@"), word) for path, word in fields.delete_when))
