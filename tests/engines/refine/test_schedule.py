"""When a full pass is due, as a table. A story is what has happened, in order."""

import pytest

from scoda_stream.engines.refine.schedule import Phase, Plan, Schedule
from scoda_stream.engines.refine.search import Start

LARGE, SMALL, QUIET_SECONDS = 1_000_000, 1000, 5
COLD, THOROUGH, CAUTIOUS = (Plan(start, True) for start in Start)
PASSED = ["begin", "end", "publish"]


def after(mode, story):
    """A number is a change to that share of the sample, at the time 100. A pass runs from then for 2 seconds."""
    schedule = Schedule(mode, 0)
    schedule.in_background = True
    for event in story:
        if event == "begin":
            schedule.pass_began(schedule.background_pass(1000, QUIET_SECONDS, LARGE))
        elif event == "end":
            schedule.pass_ended(100, 2)
        elif event == "publish":
            schedule.all_published()
        elif event == "cancel":
            schedule.pass_cancelled()
        elif event == "restart":
            schedule, saved = Schedule(mode, 100), schedule.saved()
            schedule.resume(saved)
        else:
            schedule.lists_changed(event, 100)
    return schedule


@pytest.mark.parametrize(
    ("mode", "story", "now", "phase", "due"),
    [
        ("auto", [0.01], 100, Phase.DRIFTING, COLD),
        ("auto", ["begin"], 200, Phase.PASSING, None),
        ("auto", ["begin", "end"], 200, Phase.PUBLISHING, None),
        ("auto", PASSED, 200, Phase.SETTLED, None),
        ("auto", [*PASSED, 0.01], 104.5, Phase.DRIFTING, None),
        ("auto", [*PASSED, 0.01], 105, Phase.DRIFTING, CAUTIOUS),
        ("auto", [*PASSED, 0.1], 103, Phase.DRIFTING, None),  # It rests.
        ("auto", [*PASSED, 0.05, 0.05], 104, Phase.DRIFTING, THOROUGH),
        ("coarse", [*PASSED, 0.05, 0.05], 104, Phase.DRIFTING, CAUTIOUS),
        ("coarse", [*PASSED, 0.3], 104, Phase.DRIFTING, THOROUGH),
        ("coarse", [*PASSED, *[0.2, *PASSED] * 4, 0.2], 104, Phase.DRIFTING, THOROUGH),
        ("fine", [*PASSED, 0.1], 104, Phase.DRIFTING, Plan(Start.CAUTIOUS, False)),
        ("fine", [*PASSED, 0.01], 105, Phase.DRIFTING, COLD),
        ("auto", ["begin", 0.01, "end", "publish"], 105, Phase.DRIFTING, CAUTIOUS),
        ("coarse", [*PASSED, 0.1, "begin", "cancel"], 104, Phase.DRIFTING, CAUTIOUS),
        ("auto", [*PASSED, "restart"], 200, Phase.SETTLED, None),
        ("coarse", [*PASSED, 0.1, "begin", "restart"], 100, Phase.DRIFTING, CAUTIOUS),
        ("auto", ["begin", "end", "restart"], 100, Phase.DRIFTING, THOROUGH),
    ],
)
def test_what_is_due_in_the_background(mode, story, now, phase, due):
    schedule = after(mode, story)

    assert (schedule.phase, schedule.background_pass(now, QUIET_SECONDS, LARGE)) == (phase, due)


@pytest.mark.parametrize(
    ("mode", "story", "in_background", "size", "awaited"),
    [
        ("auto", [0.01], False, LARGE, COLD),
        ("auto", [0.01], True, LARGE, None),
        ("auto", [*PASSED, 0.01], False, LARGE, None),
        ("auto", [*PASSED, 0.1], False, LARGE, THOROUGH),
        ("auto", [*PASSED, 0.01], True, SMALL, THOROUGH),
        ("auto", PASSED, True, SMALL, None),
        ("fine", [*PASSED, 0.01], False, LARGE, COLD),
        ("fine", [*PASSED, 0.01], True, LARGE, None),
    ],
)
def test_what_a_read_waits_for(mode, story, in_background, size, awaited):
    schedule = after(mode, story)
    schedule.in_background = in_background

    assert schedule.awaited_pass(schedule.wants_final_labels(size), size) == awaited
