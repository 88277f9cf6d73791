"""A restart with other flags neither moves the clock by accident, nor makes old communities look new."""

import json
from itertools import combinations

import msgspec
import pytest
from commands import as_text, create, published, scoda, send
from live_job import LiveJob
from reports import events

from scoda_stream import Client, ScodaError
from scoda_stream.edges.fields import Fields
from scoda_stream.job.changed_times import ClockGuard
from scoda_stream.job.input.record_reader import Records
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.settings import Settings
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Manifests

START, MONTH = 1_500_000_000, 30 * 86400


def history(first, count=30, field="ts", **more):
    """A path with an edge a minute."""
    numbers = range(first, first + count)
    return [json.dumps({"src": n, "dst": n + 1, field: START + 60 * n, **more}).encode() for n in numbers]


def run(bootstrap, topic, *flags, check=True):
    return scoda("run", "-b", bootstrap, "-t", topic, "-e", "--forget-after", "30d", *flags, check=check)


def stats(bootstrap, topic):
    return json.loads(scoda("query", "stats", "-b", bootstrap, "-t", topic, "--json").stdout)


def is_refused(bootstrap, topic, has_flags=True, **fields):
    """Without `has_flags`, the manifest is as the first release wrote it."""
    cluster, settings = Cluster({"bootstrap.servers": bootstrap}), Settings(forget_after=MONTH)
    with Manifests(cluster, Job(topic)) as manifests:
        summary = manifests.latest().summary
    guard = ClockGuard(cluster, Job(topic), settings, Records(Fields(**fields)), lambda _: False)
    try:
        guard.check(summary if has_flags else msgspec.structs.replace(summary, fields=msgspec.UNSET))
    except ScodaError as error:
        return "--reset-clock" in str(error)
    return False


def test_dropping_time_is_refused_and_costs_nothing(bootstrap, topic):
    create(bootstrap, topic)
    send(bootstrap, topic, history(0))
    run(bootstrap, topic, "--time", "ts")
    send(bootstrap, topic, history(30, field="at"))

    refusal = run(bootstrap, topic, check=False)
    run(bootstrap, topic, "--time", "at")

    assert refusal.returncode == 1
    assert all(fact in refusal.stderr for fact in ("--time ts", "no --time", "2017-07-14", "--reset-clock"))
    assert len(published(bootstrap, topic)) == 61
    shown = stats(bootstrap, topic)
    assert (shown["clock"], shown["late_edges"], shown["status"]) == (START + 60 * 59, 0, "no processor")
    with Client(bootstrap, topic) as client:
        assert client.stats().clock == shown["clock"]


@pytest.mark.slow
def test_only_flags_that_read_other_times_are_refused(bootstrap, topic):
    create(bootstrap, topic, 2)
    send(bootstrap, topic, history(0, logged=START + 5, expires=START + 12 * MONTH))
    run(bootstrap, topic, "--time", "ts")
    moving = [{}, {"time": "ts", "time_format": "ms"}, {"time": "expires"}]
    harmless = [{"time": "ts"}, {"time": "ts", "time_format": "s"}, {"time": "logged"}, {"time": "renamed"}]

    for has_flags in (True, False):
        assert [fields for fields in moving + harmless if is_refused(bootstrap, topic, has_flags, **fields)] == moving


def test_a_clock_is_moved_on_purpose_with_reset_clock(bootstrap, topic):
    create(bootstrap, topic)
    send(bootstrap, topic, history(0))
    run(bootstrap, topic)
    assert all(is_refused(bootstrap, topic, has_flags, time="ts") for has_flags in (True, False))
    send(bootstrap, topic, history(100))

    run(bootstrap, topic, "--time", "ts", "--reset-clock")

    assert stats(bootstrap, topic)["clock"] == START + 60 * 129
    assert "130" in published(bootstrap, topic)
    assert not is_refused(bootstrap, topic, time="ts")


def test_a_job_with_no_clock_cannot_reset_it():
    refusal = scoda("run", "-b", "127.0.0.1:1", "-t", "edges", "--reset-clock", check=False)

    assert refusal.returncode == 1
    assert "--half-life or --forget-after" in refusal.stderr


def clique(first, size):
    return list(combinations(range(first, first + size), 2))


@pytest.mark.parametrize(
    "slip", [[], ["--profiles"], ["--profiles", "--refine", "coarse", "--profile-min-size", 9]], ids=str
)
@pytest.mark.slow
def test_a_run_with_other_flags_leads_to_no_false_births(bootstrap, topic, slip):
    place, right = ["run", "-b", bootstrap, "-t", topic, "-e"], ["--profiles", "--refine", "coarse"]
    create(bootstrap, topic)
    send(bootstrap, topic, as_text(edge for first in range(0, 80, 8) for edge in clique(first, 8)))
    scoda(*place, *right)
    scoda(*place, *slip)
    send(bootstrap, topic, as_text(clique(100, 5)))

    scoda(*place, *right)

    assert [event["size"] for event in events(bootstrap, topic) if event["event"] == "born"] == [8] * 10 + [5]


def test_starting_over_outlasts_a_restart_and_later_changes_are_reported():
    job = LiveJob(profiles=True, refine="coarse")
    job.snapshot([*clique(0, 6), *clique(10, 4)])
    job.settle_down()
    finder = job.state.reporter.events

    finder.start_over(remembers_nodes=True)
    finder.is_starting_over = False  # As in a new process, which has only the stored columns.
    finder.resume()
    job.snapshot(clique(20, 5))
    at_first = job.settle_down()
    job.snapshot(clique(10, 9))

    assert [(event.event, event.size) for event in at_first] == [("born", 5)]
    assert [(event.event, event.size) for event in job.settle_down()] == [("grew", 9)]
