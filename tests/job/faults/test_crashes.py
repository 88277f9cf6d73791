import signal
import time

import pytest
from commands import eventually, get, metrics_address, read, scrape
from crashing import STEPS
from jobs import Stream


def test_a_kill_at_each_step_of_the_commit_changes_nothing(stream):
    for step in STEPS:
        with stream.processor(interrupt=(step, "kill")) as process:
            stream.feed_until(process, f"Interrupted after {step}")
            assert process.wait(10) == -signal.SIGKILL

    stream.assert_unbroken()


@pytest.mark.slow
def test_kills_among_patches_change_nothing(broker, topic, tmp_path):
    stream = Stream(broker.bootstrap, topic, tmp_path, "unweighted")
    for step in ("checkpoint", "offsets", "committed"):
        stream.kill_in_an_overlapped_commit(step)

    stream.assert_unbroken()
    assert any(b"is_patch" in (record.value() or b"") for record in read(broker.bootstrap, f"{topic}-state"))


def test_kills_in_a_background_pass_and_in_an_overlapped_commit_change_nothing(refined):
    refined.kill_in_a_pass()
    for step in ("assignments", "committed"):
        refined.kill_in_an_overlapped_commit(step)
    refined.kill_in_a_pass()

    refined.assert_unbroken()


def test_input_snapshots_and_a_stop_do_not_wait_for_a_pass(refined):
    with refined.processor("--metrics-port", 0, interrupt=("pass", "hang")) as process:
        refined.await_line(process, "Interrupted in a pass")
        for _ in range(3):
            refined.catch_up(process)
        address = metrics_address(process.log_path)
        assert get(f"{address}/healthz")[0] == 200
        assert scrape(address)["scoda_full_pass_running_seconds"] > 0 == scrape(address)["scoda_full_passes_total"]
        process.terminate()
        assert process.wait(30) == 0


@pytest.mark.slow
def test_kills_at_random_moments_change_nothing(sketch):
    for _ in range(3):
        with sketch.processor() as process:
            sketch.catch_up(process)
            sketch.feed(2000)
            time.sleep(sketch.draw.uniform(0, 0.15))

    sketch.assert_unbroken()


def test_a_broker_restart_in_a_transaction_changes_nothing(stream, broker):
    with stream.processor("--metrics-port", 0, interrupt=("checkpoint", "stop")) as process:
        stream.feed_until(process, "Interrupted")
        broker.kill()
        try:
            process.send_signal(signal.SIGCONT)
            time.sleep(1)
        finally:
            broker.start()
        stream.catch_up(process)
        eventually(lambda: get(metrics_address(process.log_path) + "/readyz")[0] == 200)

    stream.assert_unbroken()


@pytest.mark.slow
def test_an_idle_processor_is_not_ready_while_the_broker_is_away(sketch, broker):
    with sketch.processor("--metrics-port", 0) as process:
        sketch.catch_up(process)
        ready = metrics_address(process.log_path) + "/readyz"
        broker.kill()
        try:
            eventually(lambda: get(ready) == (503, "Kafka is unreachable\n"))
        finally:
            broker.start()
        sketch.catch_up(process)
        eventually(lambda: get(ready)[0] == 200)


def test_an_overdue_transaction_publishes_nothing_and_names_the_way_out(sketch):
    with sketch.processor("--transaction-timeout", "2s", interrupt=("assignments", "stop")) as process:
        sketch.feed_until(process, "Interrupted")
        time.sleep(3.5)
        process.send_signal(signal.SIGCONT)
        assert process.wait(60) == 1
        assert "raise --transaction-timeout" in process.log().splitlines()[-1]

    sketch.assert_unbroken()
