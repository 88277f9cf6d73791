"""What a processor does next, as a table. At the time 0 it took a snapshot, and began to hold whatever it holds."""

import pytest

from scoda_stream.job.schedule import Held, JobSchedule, Status, Step, Timing, Work

SNAPSHOT, PASS, DRAIN = [Step.SNAPSHOT, Step.OFFER_PASS], [Step.OFFER_PASS], [Step.DRAIN]
NEW_RECORDS = {"has_changes": True, "has_new_records": True}


@pytest.mark.parametrize(
    ("status", "last_record", "now", "due"),
    [
        (Status(), 0, 60, PASS),
        (Status(**NEW_RECORDS), 0, 4, []),
        (Status(**NEW_RECORDS), 0, 6, SNAPSHOT),
        (Status(**NEW_RECORDS, is_committing=True), 0, 6, []),
        (Status(**NEW_RECORDS, is_committing=True, is_urgent=True), 0, 1, SNAPSHOT),
        (Status(**NEW_RECORDS, work=Work.MOVES), 0, 0.3, SNAPSHOT),
        (Status(**NEW_RECORDS, work=Work.SWEEP), 0, 0.3, []),
        (Status(work=Work.SWEEP), 0, 0.3, SNAPSHOT),
        (Status(work=Work.REPORTS), 0, 4, PASS),
        (Status(work=Work.REPORTS), 0, 6, SNAPSHOT),
        (Status(Held.FOR_A_SHUFFLE), 0, 9, PASS),
        (Status(Held.FOR_A_SHUFFLE), 11, 11, DRAIN),
        (Status(Held.FOR_THE_BACKLOG), 0, 60, PASS),
        (Status(Held.FOR_NEW_RECORDS), 8, 9, PASS),
        (Status(Held.FOR_NEW_RECORDS), 0, 3, DRAIN),
        (Status(Held.FOR_NEW_RECORDS), 11, 11, [Step.STOP_WAITING]),
    ],
)
def test_what_is_due(status, last_record, now, due):
    schedule = JobSchedule(Timing(snapshot_interval=5, buffer_wait=10), 0)
    schedule.due(0, status)
    schedule.records_read(last_record)

    assert schedule.due(now, status) == due
