"""Which events a question is about. The shell, Python and HTTP all choose them here."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

from scoda_stream.edges.folding import stored_id
from scoda_stream.edges.ids import NodeId, id_bytes
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.values import parse_time
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.graph.events import Kind
from scoda_stream.store.report_records import StoredEvent

Moment = float | str | date
_KINDS = [kind.name for kind in Kind]


class BadFilterError(ScodaError, ValueError):
    """A kind or a time that events cannot be chosen by."""


@dataclass(frozen=True)
class EventFilter:
    """An event must meet every condition. `since` is included, and `until` is not."""

    community: str | None = None
    node: str | None = None
    kinds: frozenset[str] = frozenset(_KINDS)
    since: float = -math.inf
    until: float = math.inf
    after: int | None = None  # A snapshot.

    @classmethod
    def of(
        cls,
        *,
        community: NodeId | None = None,
        node: NodeId | None = None,
        kind: str | Iterable[str] | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
        after: int | None = None,
        prefix: str = "",
    ) -> Self:
        """Check a user's values. In an error, `prefix` goes before a parameter's name."""
        start = -math.inf if since is None else _seconds(since, f"{prefix}since")
        end = math.inf if until is None else _seconds(until, f"{prefix}until")
        if start >= end:
            raise BadFilterError(
                f"{prefix}since {excerpt(str(since))} is not before {prefix}until {excerpt(str(until))}, so no event "
                f"could match. Give a later {prefix}until: a date alone means the start of that day."
            )
        return cls(_name(community), _name(node), _kinds(kind, f"{prefix}kind"), start, end, after)

    def for_job(self, ignores_case: bool) -> Self:
        """With the ids as the job has them."""
        community, node = (name and stored_id(name, ignores_case).decode() for name in (self.community, self.node))
        return replace(self, community=community, node=node)

    def matches(self, event: StoredEvent) -> bool:
        return self.matches_but_for_node(event) and (
            self.node is None or self.node in (event.members or ()) or self.node in (event.other_members or ())
        )

    def matches_but_for_node(self, event: StoredEvent) -> bool:
        return (
            (self.community is None or self.community == event.community or self.community in event.others)
            and event.event in self.kinds
            and self.since <= (event.time if event.event_time is None else event.event_time) < self.until
            and (self.after is None or event.snapshot > self.after)
        )


def _name(value: NodeId | None) -> str | None:
    return None if value is None else id_bytes(value).decode()


def _kinds(given: str | Iterable[str] | None, place: str) -> frozenset[str]:
    if given is None:
        return frozenset(_KINDS)
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    kinds = [kind.strip() for value in values for kind in str(value).split(",")]
    for kind in kinds or [""]:
        if kind not in _KINDS:
            raise BadFilterError(f"{place} takes {', '.join(_KINDS[:-1])} or {_KINDS[-1]}, got {excerpt(kind)}.")
    return frozenset(kinds)


def _seconds(value: Moment, place: str) -> float:
    try:
        return parse_time(value if isinstance(value, date) else str(value))  # As text, NumPy's scalars parse too.
    except BadRecordError:
        raise BadFilterError(
            f"{place} takes an epoch number or ISO 8601, such as 2024-03-01 or 2024-03-01T12:00:00Z, got "
            f"{excerpt(value)}."
        ) from None
