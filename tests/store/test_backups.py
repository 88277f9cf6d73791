"""A job's topics, copied with their keys, values and partitions, but not their offsets or ids."""

import pytest
from commands import as_text, create, export, published, random_edges, scoda, send
from copies import restore_from_backup, set_offsets

PARTS = [as_text(random_edges(300, 200 + 100 * number, number)) for number in range(3)]
FLAGS = ["-e", "--repeats", "count", "--profiles"]  # An edge that is read twice would change the result.


def run(bootstrap, topic, *more, check=True):
    return scoda("run", "-b", bootstrap, "-t", topic, *FLAGS, *more, check=check)


@pytest.fixture
def expected(bootstrap, topic):
    """The job has read two parts, in two snapshots. This is what it gives once it has read all three."""
    for name in (topic, f"{topic}-whole"):
        create(bootstrap, name)
    for part in PARTS[:2]:
        send(bootstrap, topic, part)
        run(bootstrap, topic)
    send(bootstrap, topic, PARTS[2])
    send(bootstrap, f"{topic}-whole", [edge for part in PARTS for edge in part])
    run(bootstrap, f"{topic}-whole")
    return published(bootstrap, f"{topic}-whole")


def test_a_copy_that_was_cut_short_goes_back_to_its_last_whole_snapshot(bootstrap, topic, expected):
    def without_the_last_chunk(records):
        last = [record for record in records if record.partition() == 1 and record.value()][-1]
        return [record for record in records if record is not last]

    restore_from_backup(bootstrap, f"{topic}-state", without_the_last_chunk)
    send(bootstrap, f"{topic}-communities", [b'{"community": "1", "snapshot": 3}'], key=b"stray")
    restore_from_backup(bootstrap, f"{topic}-communities", lambda records: records[-20:])

    assert "Going back to snapshot 1" in run(bootstrap, topic).stderr
    assert published(bootstrap, topic) == export(bootstrap, topic) == expected
    assert "published again" not in run(bootstrap, topic).stderr


def test_the_state_topic_alone_and_a_copied_input(bootstrap, topic, expected):
    restore_from_backup(bootstrap, f"{topic}-state")
    restore_from_backup(bootstrap, topic)

    assert "--on-copied-input" in run(bootstrap, topic, check=False).stderr
    assert "has no offsets" in run(bootstrap, topic, "--on-copied-input", "group", check=False).stderr
    run(bootstrap, topic, "--on-copied-input", "same-offsets")
    assert export(bootstrap, topic) == expected


@pytest.mark.slow
def test_offsets_set_by_hand_are_refused_if_past_the_checkpoint_and_otherwise_warned_of(bootstrap, topic, expected):
    restore_from_backup(bootstrap, topic)
    set_offsets(bootstrap, f"scoda-{topic}", topic, {0: 900})

    refused = run(bootstrap, topic, "--on-copied-input", "group", check=False)

    assert (refused.returncode, "edges may be skipped" in refused.stderr) == (1, True)
    set_offsets(bootstrap, f"scoda-{topic}", topic, {0: 600})
    assert "cannot be checked" in run(bootstrap, topic, "--on-copied-input", "group").stderr
    assert export(bootstrap, topic) == expected


@pytest.mark.slow
def test_a_partition_that_the_checkpoint_had_not_read_is_read_wherever_the_group_is(bootstrap, topic):
    create(bootstrap, topic, 2)
    send(bootstrap, topic, PARTS[0], partition=0)
    run(bootstrap, topic)
    send(bootstrap, topic, PARTS[1], partition=1)
    restore_from_backup(bootstrap, topic)
    set_offsets(bootstrap, f"scoda-{topic}", topic, {0: 300, 1: 300})

    assert "600 edges" in run(bootstrap, topic, "--on-copied-input", "group").stderr


@pytest.mark.slow
def test_renamed_copies_carry_on_and_the_old_name_does_not_start_over(bootstrap, topic, expected):
    copy = f"a.{topic}"
    restore_from_backup(bootstrap, topic, to=copy)
    restore_from_backup(bootstrap, f"{topic}-state", to=f"{copy}-state")
    scoda("reset", "-b", bootstrap, "-t", topic, "--yes")

    assert f"pass --name {copy}" in run(bootstrap, copy, "--name", topic, check=False).stderr
    assert "--on-copied-input" in run(bootstrap, copy, check=False).stderr
    run(bootstrap, copy, "--on-copied-input", "same-offsets")
    assert export(bootstrap, copy) == expected
    assert "There are no new records" in run(bootstrap, copy).stderr


def test_a_job_whose_group_came_without_its_state_says_that_it_starts_over(bootstrap, topic):
    create(bootstrap, copy := f"a.{topic}")
    send(bootstrap, copy, PARTS[0])
    set_offsets(bootstrap, f"scoda-{topic}", copy, {0: 200})

    stderr = run(bootstrap, copy, "--name", topic).stderr

    assert ("starts over" in stderr, "300 edges" in stderr) == (True, True)
