import signal

import pytest
from commands import eventually, get, metrics_address, scrape


def metric(process, name):
    return scrape(metrics_address(process.log_path))[f"scoda_{name}"]


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM], ids=["killed", "stopped"])
def test_a_standby_leaves_the_processor_alone_and_takes_over_when_it_ends(sketch, ending):
    with sketch.processor("--metrics-port", 0) as first:
        sketch.catch_up(first)
        with sketch.processor("--metrics-port", 0) as second:
            sketch.await_line(second, "Standing by")
            sketch.catch_up(first)
            address = metrics_address(second.log_path)
            assert (get(f"{address}/healthz")[0], get(f"{address}/readyz")) == (200, (503, "standing by\n"))
            assert [metric(process, "takeovers_total") for process in (first, second)] == [1, 0]
            first.send_signal(ending)
            first.wait(30)
            sketch.catch_up(second)


def test_a_paused_predecessor_is_fenced_and_stands_by(stream):
    with stream.processor("--metrics-port", 0, interrupt=("manifest", "stop")) as first:
        stream.feed_until(first, "Interrupted")
        with stream.processor("--metrics-port", 0) as second:
            stream.catch_up(second)
            snapshots = first.log().count("Snapshot")
            first.send_signal(signal.SIGCONT)
            stream.await_line(first, "Standing by")
            for _ in range(3):
                stream.catch_up(second)

            assert "taken over" in first.log()
            assert first.log().count("Snapshot") == snapshots
            assert [metric(process, "takeovers_total") for process in (first, second)] == [1, 1]
            assert [metric(process, "standby") for process in (first, second)] == [1, 0]
        stream.catch_up(first)

    stream.assert_unbroken()


def test_a_predecessor_that_was_idle_while_paused_steps_down(sketch):
    with sketch.processor("--metrics-port", 0) as first:
        sketch.catch_up(first)
        first.send_signal(signal.SIGSTOP)
        with sketch.processor() as second:
            sketch.await_line(second, "Restored")
            first.send_signal(signal.SIGCONT)
            eventually(lambda: metric(first, "standby"))
            sketch.catch_up(second)


def test_a_standby_says_while_its_flags_differ_from_the_job_s(sketch):
    with sketch.processor("--profiles", "--metrics-port", 0) as first:
        sketch.catch_up(first)
        with sketch.processor("--metrics-port", 0) as second:
            sketch.await_line(second, "If it took over: The job last ran with --profiles, and now has no --profiles.")
            eventually(lambda: metric(second, "standby_mismatch") == 1)
            sketch.catch_up(first)
            assert second.log().count("differs") == 1
            first.send_signal(signal.SIGTERM)
            sketch.await_line(second, "Restored")
            assert metric(second, "standby_mismatch") == 0


def test_a_standby_that_began_before_the_first_snapshot_compares_itself_with_that(sketch):
    with sketch.processor("--metrics-port", 0) as first:
        eventually(lambda: metric(first, "ready"))
        with sketch.processor("--seed", 7, "--metrics-port", 0) as second:
            sketch.await_line(second, "Standing by")
            assert metric(second, "standby_mismatch") == 0
            sketch.catch_up(first)
            sketch.await_line(second, "It would exit. --seed 7 contradicts")
            eventually(lambda: metric(second, "standby_mismatch") == 1)
