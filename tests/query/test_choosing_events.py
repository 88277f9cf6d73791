"""Which events a filter lets through, and how many a reader and a record can hold."""

from datetime import UTC, date, datetime, timedelta, timezone

import msgspec
import numpy as np
import pytest

from scoda_stream import ScodaError
from scoda_stream.query import reports
from scoda_stream.query.event_filter import EventFilter
from scoda_stream.query.questions.report_questions import matching_events
from scoda_stream.store.report_records import MAX_VALUE_BYTES, StoredEvent, event_values

MARCH, DAY = datetime(2024, 3, 1, tzinfo=UTC).timestamp(), 86400
RELEASED = b'{"event":"grew","community":"a","others":[],"size":200,"snapshot":3,"time":%d}' % (MARCH + 2 * DAY)
EVENTS = [
    StoredEvent("born", "a", [], 2, 1, 2e9, event_time=MARCH, members=["12", "é"]),
    StoredEvent("merged", "b", ["a"], 500, 2, 2e9, event_time=MARCH + DAY, other_members=["12", "123"]),
    msgspec.json.decode(RELEASED, type=StoredEvent),
]


@pytest.mark.parametrize(
    ("given", "snapshots"),
    [
        ({}, [1, 2, 3]),
        ({"community": "b"}, [2]),
        ({"community": "a", "after": 1}, [2, 3]),
        ({"node": 12}, [1, 2]),
        ({"node": "é"}, [1]),
        ({"node": 1}, []),
        ({"node": 12, "kind": "merged"}, [2]),
        ({"kind": ["born", "grew"]}, [1, 3]),
        ({"kind": "born,grew"}, [1, 3]),
        ({"since": "2024-03-02"}, [2, 3]),
        ({"until": date(2024, 3, 2)}, [1]),
        ({"since": np.int64(1000 * (MARCH + DAY)), "until": MARCH + 3 * DAY}, [2, 3]),
        ({"until": datetime(2024, 3, 2, 1, tzinfo=timezone(timedelta(hours=2)))}, [1]),
    ],
    ids=str,
)
def test_a_filter_chooses_alike_from_a_topic_and_from_memory(given, snapshots):
    wanted = EventFilter.of(**given)

    assert [event.snapshot for event in EVENTS if wanted.matches(event)] == snapshots
    assert [event.snapshot for event in matching_events(map(reports.PackedEvent.of, EVENTS), wanted)] == snapshots


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"kind": "birth"}, "kind takes born, merged, split, grew, shrank or dissolved, got 'birth'"),
        ({"kind": []}, "kind takes born"),
        ({"since": "1/3/2024"}, "since takes an epoch number or ISO 8601.*got '1/3/2024'"),
        ({"until": float("nan")}, "until takes"),
        ({"since": "2024-03-01", "until": "2024-03-01"}, "is not before until"),
        ({"node": 1.5}, "a node id must be"),
    ],
    ids=str,
)
def test_a_filter_that_cannot_match_is_refused(given, message):
    with pytest.raises(ScodaError, match=message):
        EventFilter.of(**given)


def test_a_reader_keeps_the_newest_events_whose_members_fit(monkeypatch):
    monkeypatch.setattr(reports, "MAX_MEMBER_BYTES", 2500)
    shown, staged = reports.RecentEvents(), reports.RecentEvents()
    shown.extend(EVENTS)
    staged.extend(StoredEvent("born", "a", [], 1, snapshot, 0, members=["x" * 1000]) for snapshot in range(4, 9))
    shown.continue_with(staged)

    assert ([event.head.snapshot for event in shown.held], shown.seen) == ([7, 8], 8)


def test_an_event_with_the_longest_ids_fits_in_records():
    ids = [f"{number:03}" + "\x01" * 1021 for number in range(100)]
    values = list(event_values(StoredEvent("merged", ids[0], ids, 100, 1, 0, members=ids, other_members=ids)))
    parts = [msgspec.json.decode(value, type=StoredEvent) for value in values]

    assert max(map(len, values)) <= MAX_VALUE_BYTES
    assert [other for part in parts for other in part.others] == parts[0].members == ids
