"""Which events remove an edge: those whose `op` says so, and those that --delete-when names."""

from collections.abc import Iterable
from typing import Any

from scoda_stream.edges.columns.names import normalise_name

OP_NAMES = ("op", "Op", "OP")
DELETE_OPS = ("delete", "remove", "d")
# A field of one of these names that holds one of these words probably removes an edge, which we warn of.
ACTION_NAMES = ("action", "event", "type", "operation", "kind", "verb", "change", "status", "event_type", "eventType")
_NORMALISED_ACTION_NAMES = {
    *map(normalise_name, ACTION_NAMES),
    "op",
    "actiontype",
    "changetype",
    "eventname",
    "optype",
    "activity",
}
_UNDONE = ("follow", "friend", "like", "link", "subscribe", "star", "watch", "match", "assign", "share")
REMOVAL_WORDS = frozenset(
    [f"un{verb}{ending}" for verb in _UNDONE for ending in ("", "d" if verb.endswith("e") else "ed")]
    + [f"{verb}{ending}" for verb in ("delete", "remove", "revoke", "leave") for ending in ("", "d")]
    + ["del", "disconnect", "disconnected", "drop", "left", "retract", "deletion", "removal"]
) - {"leaved"}


def as_word(value: Any) -> str | None:
    """A value as --delete-when compares it: in lower case, a null as empty. None if it is a list or an object."""
    if isinstance(value, dict | list):
        return None
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    return "" if value is None else str(whole).lower()


def action_names(names: Iterable[str]) -> list[str]:
    """Those of the names that may say what an event does."""
    return [name for name in names if normalise_name(name) in _NORMALISED_ACTION_NAMES]
