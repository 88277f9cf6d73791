"""Queries on a view's profiles and events."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from scoda_stream.edges.ids import NodeId
from scoda_stream.query.answers import Event, Profile
from scoda_stream.query.event_filter import EventFilter
from scoda_stream.query.questions.lookups import snapshot_and_time
from scoda_stream.query.reports import PackedEvent, Reports
from scoda_stream.query.view import View
from scoda_stream.store.report_reader import NoProfilesError, decode_report
from scoda_stream.store.report_records import StoredProfile


def require_reports(view: View) -> Reports:
    if isinstance(reports := view.reports, str):
        raise NoProfilesError(reports)
    return reports


def profile(view: View, community: NodeId) -> Profile | None:
    """Return the community's profile, or None if it is unknown or too small to have one."""
    name = view.stored_id(community)
    with view.lock:
        reports, (snapshot, time) = require_reports(view), snapshot_and_time(view)
        if (raw := reports.profiles.get(name)) is None:
            return None
    stored = decode_report(raw.value, StoredProfile, reports.job.profiles)
    shape, facts = (stored.central, stored.links, stored.neighbours), (stored.evidence, stored.parent, stored.born)
    return Profile(name.decode(), stored.size, stored.cohesion, *shape, snapshot, stored.measured, time, *facts)


def listed_fields(view: View, community: str) -> dict[str, Any]:
    """Return what a list shows of the community's profile, which is nothing if it has none. Hold the view's lock."""
    raw = None if isinstance(view.reports, str) else view.reports.profiles.get(community.encode())
    return msgspec.structs.asdict(raw.listed) if raw else {}


def newest_events(view: View, limit: int, wanted: EventFilter) -> list[Event]:
    """Return the recent events that match, newest first."""
    with view.lock:
        newest = reversed(require_reports(view).events.held)
        later = itertools.takewhile(lambda event: wanted.after is None or event.head.snapshot > wanted.after, newest)
        return list(itertools.islice(matching_events(later, wanted.for_job(view.ignores_case)), limit))


def matching_events(events: Iterable[PackedEvent], wanted: EventFilter) -> Iterator[Event]:
    node = (wanted.node or "").encode()
    for packed in events:
        may_match = node in packed.members and wanted.matches_but_for_node(packed.head)
        if may_match and wanted.matches(event := packed.unpacked()):
            yield Event(**msgspec.to_builtins(event))
