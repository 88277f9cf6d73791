"""A replay gives the events of a job that is run once a period, whatever the order of the edges."""

import json
import random
from itertools import combinations

import numpy as np
import pytest
from commands import create, scoda, send
from reports import alive_after, assert_follow_schema, events

from scoda_stream import ScodaError
from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.job import periods
from scoda_stream.job.replay import replay
from scoda_stream.job.state import JobState
from scoda_stream.settings import Settings

DAY = 86400.0
START = 19_000 * DAY


def group(name, size):
    return [f"{name}-{number}" for number in range(size)]


def meetings(day, *groups):
    pairs = [pair for members in groups for pair in combinations(members, 2)]
    return [(u, v, START + day * DAY + second) for second, (u, v) in enumerate(pairs)]


A, B, C, RING = group("a", 8), group("b", 6), group('ç"', 7), group("ring", 5)
STEADY = [group(f"steady{number}", 6) for number in range(8)]
DAYS = [meetings(0, A, B, RING, *STEADY), meetings(2, A + B, C, *STEADY), meetings(4, A + B, C, *STEADY)]
EDGES = [edge for day in DAYS for edge in day]


def batches(edges, size=50):
    for start in range(0, len(edges), size):
        part = edges[start : start + size]
        ends = Ids.of([end for edge in part for end in edge[:2]])
        yield EdgeBatch(ends, {"times": np.array([edge[2] for edge in part])})


def new_state(**settings):
    return JobState(Settings(**{"refine": "auto", "forget_after": 3 * DAY, "profiles": True} | settings))


def history(edges, state=None):
    return [json.loads(value) for value in replay(state or new_state(), batches(edges), DAY)]


def test_a_replay_gives_the_events_of_a_real_job(bootstrap, topic):
    create(bootstrap, topic)
    for day in DAYS:
        send(bootstrap, topic, [json.dumps({"src": u, "dst": v, "at": at}).encode() for u, v, at in day])
        flags = "--refine", "auto", "--forget-after", "3d", "--time", "at", "--snapshot-interval", "1h"
        scoda("run", "-b", bootstrap, "-t", topic, "-e", "--profiles", *flags)
    replayed = history(EDGES)

    assert [event | {"time": 0} for event in replayed] == [event | {"time": 0} for event in events(bootstrap, topic)]
    assert_follow_schema("event", replayed)
    later = [(each["event"], each["members"], each["event_time"], each["time"]) for each in replayed[11:]]
    assert later == [
        ("merged", A + B, DAYS[1][-1][2], START + 3 * DAY),
        ("born", C, DAYS[1][-1][2], START + 3 * DAY),
        ("dissolved", RING, DAYS[2][-1][2], START + 5 * DAY),
    ]


@pytest.mark.parametrize("settings", [{}, {"forget_after": None}, {"half_life": DAY, "repeats": "count"}], ids=str)
def test_the_order_of_a_file_does_not_matter(settings, monkeypatch):
    expected, state = history(EDGES, new_state(**settings)), new_state(**settings)
    monkeypatch.setattr(periods, "_SAMPLE_STEP", 8)
    monkeypatch.setattr(periods, "_MERGED_EDGES", 64)

    assert history(random.Random(0).sample(EDGES, len(EDGES)), state) == expected
    assert history(EDGES[::-1], new_state(**settings)) == expected
    assert (state.edges, state.is_final) == (len(EDGES), True)


@pytest.mark.parametrize("row", [1, 300, len(EDGES)])
@pytest.mark.parametrize("mistyped", [START + 365 * DAY, 3e10, 1e290])
def test_a_mistyped_date_erases_nothing(row, mistyped, caplog):
    edge = EDGES[row - 1]

    assert history([*EDGES[:row], (*edge[:2], mistyped), *EDGES[row:]]) == history(EDGES)
    assert "1 edge was dated far beyond all the others" in caplog.text


def test_a_long_pause_takes_no_time_and_lets_nodes_expire():
    state = new_state()
    replayed = [json.loads(value) for value in replay(state, batches(meetings(-9000, A, B) + meetings(0, C, RING)), 60)]

    assert state.assignments.nodes == len(C + RING)
    assert {event["snapshot"] for event in replayed} == {1, 2}
    assert {name.split("-")[0] for name in alive_after(replayed)} == {'ç"', "ring"}


def test_a_delete_with_no_time_keeps_its_place_in_the_file():
    ties = next(batches(meetings(0, RING))).ends
    parts = [*batches(DAYS[1]), EdgeBatch(ties, {"deletes": np.ones(len(ties) // 2, np.bool_)}), *batches(DAYS[0])]
    replayed = map(json.loads, replay(new_state(forget_after=None), parts, DAY))

    assert [(e["members"], e["time"]) for e in replayed if e["event"] == "dissolved"] == [(RING, START + 3 * DAY)]


def test_communities_that_the_state_has_are_not_born_again():
    state = new_state()
    for batch in batches(DAYS[0]):
        state.apply(batch)

    assert history(DAYS[1] + DAYS[2], state) == history(EDGES)[11:]


def test_no_edges_give_no_events_and_no_times_an_error():
    assert history([]) == []
    with pytest.raises(ScodaError, match="--time"):
        history([("a", "b", np.nan)])


def test_detect_replays_a_file_and_goes_on_from_a_saved_detector(tmp_path):
    def detect(edges, *flags):
        (tmp_path / "edges.jsonl").write_text("\n".join(json.dumps({"src": u, "dst": v, "at": t}) for u, v, t in edges))
        replaying = "--time", "at", "--every", "1d", "--events", tmp_path / "events.jsonl"
        scoda("detect", tmp_path / "edges.jsonl", *replaying, *flags)
        return [json.loads(line) for line in (tmp_path / "events.jsonl").read_text().splitlines()]

    first = detect(DAYS[0], "--refine", "auto", "--forget-after", "3d", "--save", tmp_path / "saved")
    second = detect(DAYS[2] + DAYS[1], "--load", tmp_path / "saved", "--profiles", tmp_path / "profiles.jsonl")
    profiles = map(json.loads, (tmp_path / "profiles.jsonl").read_text().splitlines())

    assert first + second == history(EDGES)
    assert [profile["born"] for profile in profiles if profile["size"] == len(C)] == [second[1]["born"]]
