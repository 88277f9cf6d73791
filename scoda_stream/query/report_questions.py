"""Queries on a view's profiles and events."""

import itertools
from typing import Any

import msgspec

from scoda_stream.edges.ids import NodeId, id_bytes
from scoda_stream.query.answers import Event, Profile
from scoda_stream.query.questions import snapshot_and_time
from scoda_stream.query.reports import Reports
from scoda_stream.query.view import View
from scoda_stream.store.report_reader import NoProfilesError, concerns, decode_report
from scoda_stream.store.reports import StoredEvent, StoredProfile


def require_reports(view: View) -> Reports:
    if isinstance(reports := view.reports, str):
        raise NoProfilesError(reports)
    return reports


def profile(view: View, community: NodeId) -> Profile | None:
    """Return the community's profile, or None if it is unknown or too small to have one."""
    name = id_bytes(community)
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


def newest_events(view: View, limit: int, community: NodeId | None, after: int | None) -> list[Event]:
    """Return recent events of snapshots later than `after`, newest first."""
    name = None if community is None else id_bytes(community).decode()
    with view.lock:
        newest = reversed(require_reports(view).events)
        later = itertools.takewhile(lambda event: after is None or event.snapshot > after, newest)
        return [as_answer(event) for event in itertools.islice((e for e in later if concerns(e, name)), limit)]


def as_answer(event: StoredEvent) -> Event:
    when, facts = (event.snapshot, event.time), (event.evidence, event.born)
    return Event(event.event, event.community, list(event.others), event.size, *when, *facts)
