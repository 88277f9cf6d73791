"""What the health checks say: a first line that programs may match, and a second for people."""

import pytest

from scoda_stream.monitoring.health import STALL_SECONDS, Health


@pytest.mark.parametrize("phase", ["running", "taking a snapshot", "restoring", "standing by"])
def test_a_plain_phase_is_the_whole_answer(phase):
    assert Health(phase).alive() == (True, phase)


def test_another_phase_is_explained_below_its_name():
    ready, answer = Health("measuring degrees").ready()

    assert not ready
    assert answer.startswith("measuring degrees\nReading the input once")


@pytest.mark.parametrize(
    ("phase", "reachable", "advice"),
    [
        ("running", True, "Records are waiting"),
        ("running", False, "Kafka does not answer"),
        ("restoring", True, "This step is taking too long"),
    ],
)
def test_a_stalled_process_says_what_to_check(phase, reachable, advice):
    health = Health(reachable=reachable)
    health.progress(phase, allow=-STALL_SECONDS - 1)

    alive, answer = health.alive()

    assert not alive
    assert answer.startswith(f"stalled while {phase}\n{advice}")
