"""The stream's clock, late edges, and the order of a pair's events."""

import logging
import random
import time
from pathlib import Path

import hypothesis
import numpy as np
import pandas as pd
import pytest
from commands import rows, scoda
from histories import DAY, START, YEAR, Event, history, surviving_nodes, surviving_pairs
from hypothesis import given
from hypothesis import strategies as st
from live_job import batch

from scoda_stream import Detector, ScodaError
from scoda_stream.graph.pair_order import PairOrder
from scoda_stream.graph.state import GraphState
from scoda_stream.settings import Settings

CASES = Path(__file__).parents[1] / "files/cases"
MONTH = 30 * DAY


def detect(events, parts=1, detector=None):
    detector = detector if detector is not None else Detector(forget_after=MONTH)
    for part in np.array_split(np.arange(len(events)), parts):
        sources, targets, times, deletes = map(list, zip(*(events[row] for row in part), strict=True))
        table = {"src": sources, "dst": targets, "at": times, "gone": ["yes" if each else "no" for each in deletes]}
        detector.add(pd.DataFrame(table), time="at", delete_when="gone=yes")
    return detector


def pairs_of(detector):
    len(detector)
    state = detector._state
    names = state.table.ids(slice(state.table.size)).strings()
    lists = state.engine.lists.neighbours[: len(names)].tolist()
    return {frozenset((names[u], names[v])) for u, row in enumerate(lists) for v in row if v >= 0 and names[u]}


@pytest.mark.parametrize("parts", [1, 37])
@pytest.mark.parametrize(("count", "days"), [(30_000, 200), (300, 900)])
def test_a_stream_in_time_order_is_followed_record_by_record(count, days, parts):
    events = list(history(count, days, deletes=0.1))
    detector = detect(events, parts)

    assert pairs_of(detector) == surviving_pairs(events, MONTH)[0]
    assert set(detector.labels()) == surviving_nodes(events, MONTH)
    assert detector.skipped == {}


WRONG_DATES = {
    "years past the wall clock": lambda event, draw: time.time() + 16 * YEAR,
    "a year ahead": lambda event, draw: event.time + YEAR,
    "anywhere in the next years": lambda event, draw: event.time + 9 * DAY + draw.random() * 2 * YEAR,
}
PLACES = {
    "500 first": lambda row: 500 * (row == 0),
    "500 in the middle": lambda row: 500 * (row == 9000),
    "500 near the end": lambda row: 500 * (row == 19_950),
    "a tenth": lambda row: row % 9 == 8,
}


@pytest.mark.parametrize("recipients", [1, 25])
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("date", WRONG_DATES)
def test_records_dated_in_the_future_make_nothing_forgotten(date, place, recipients, caplog):
    good, events, draw = list(history(20_000, 20)), [], random.Random(0)
    for row, event in enumerate(good):
        for _ in range(PLACES[place](row)):
            when = WRONG_DATES[date](event, draw)
            events += [Event("sender", f"recipient-{number}", when) for number in range(recipients)]
        events.append(event)
    if place == "a tenth":  # No later record contradicts the last one.
        events.append(Event("sender", "recipient-0", WRONG_DATES[date](good[-1], draw)))

    with caplog.at_level(logging.WARNING):
        detector = detect(events, parts=7)

        assert pairs_of(detector) >= surviving_pairs(good)[0]
    assert set(detector.skipped) == {"future"}
    # The clock comes near a few of the nearest dates, and those then count as they are.
    assert 0.98 * (len(events) - len(good)) <= detector.skipped["future"] <= len(events) - len(good)
    assert "dated in the future" in caplog.text


def test_a_few_records_that_carry_on_at_the_end_contradict_a_jump():
    good = list(history(12, 1))
    detector = detect([*good[:6], *(Event("x", f"y{n}", START + YEAR + n) for n in range(500)), *good[6:]])

    assert set(detector.labels()) > surviving_nodes(good)
    assert detector.skipped == {"future": 500}


def test_a_minority_cannot_lead_the_clock_away_in_small_steps():
    events = list(history(5000, 10))
    for step in range(1, 500):
        events.insert(10 * step, Event("x", "y", START + 10 * DAY + step * DAY))

    assert set(detect(events).labels()) == surviving_nodes(events)


@pytest.mark.parametrize("after", [1, 5, 30_000])
def test_a_producer_that_was_off_for_two_months_is_followed(after):
    events = [*history(2000, 20), *history(after, 1, start=START + 80 * DAY)]
    detector = detect(events, parts=3)

    assert pairs_of(detector) == surviving_pairs(events, MONTH)[0]
    assert detector.skipped == {}


def test_a_jump_with_stragglers_is_followed_and_they_are_counted():
    before, after = list(history(2000, 20)), list(history(2000, 1, start=START + 80 * DAY))
    stragglers = [Event("old", f"older-{number}", before[-1].time) for number in range(200)]
    mixed = [event for number in range(200) for event in (stragglers[number], *after[10 * number : 10 * number + 10])]
    detector = detect([*before, *after[:1], *mixed[1:], *stragglers[:1]])

    assert set(detector.labels()) == surviving_nodes(after)
    assert detector.skipped == {"late": 200}


def test_a_backfill_that_reaches_the_present_is_followed():
    present = list(history(50, 0.001, seed=1, start=time.time() - 100))

    assert set(detect([*history(2000, 20), *present]).labels()) == surviving_nodes(present)


@pytest.mark.parametrize("order", ["shuffled", "newest first"])
@pytest.mark.parametrize(("count", "days"), [(30_000, 400), (500, 100)])
def test_input_in_another_order_keeps_the_same_nodes(order, count, days):
    events = list(history(count, days))
    detector = detect(events[::-1] if order == "newest first" else random.Random(0).sample(events, count))

    assert set(detector.labels()) == surviving_nodes(events, MONTH)
    assert set(detector.skipped) == {"late"}


def test_one_wrong_date_does_not_start_the_clock_of_a_file_sorted_newest_first():
    events = list(history(500, 100))
    detector = detect([Event("x", "y", START + 3 * YEAR), *events[::-1]])

    assert set(detector.labels()) == surviving_nodes(events, MONTH) | {"x", "y"}


@pytest.mark.parametrize("settings", [{}, {"forget_after": MONTH}], ids=str)
def test_a_delete_dated_in_the_future_does_not_overrule_later_inserts(settings):
    events = [Event("a", "b", START), Event("a", "b", time.time() + YEAR, delete=True), Event("a", "b", START + 1)]
    detector = detect(events, detector=Detector(**settings))

    assert (set(detector.labels()), detector.skipped) == ({"a", "b"}, {"future": 1})


def test_a_jump_does_not_lose_its_wait_because_an_earlier_batch_is_overdue():
    state = GraphState(Settings(forget_after=MONTH))
    for edge, when in (((1, 2), START), ((3, 4), START + YEAR)):
        state.apply(batch([edge], times=[float(when)]))
    state.stop_waiting_for_first_batch()
    assert (state.edges, state.clock.now) == (1, START)

    state.stop_waiting_for_first_batch()
    assert (state.edges, state.clock.now) == (2, START + YEAR)


def test_a_clock_that_began_in_the_future_comes_back():
    detector = detect([Event("x", "y", time.time() + 16 * YEAR)])
    assert len(detector) == 2
    events = list(history(3000, 100))

    assert set(detect(events, detector=detector).labels()) == surviving_nodes(events, MONTH)


def test_a_batch_past_the_node_limit_is_refused_even_while_it_would_wait():
    detector = Detector(forget_after=MONTH, max_nodes=3)
    detector.add([("a", "b")], time=START)
    with pytest.raises(ScodaError, match="more than 3 nodes"):
        detector.add([("c", "d")], time=START)

    assert set(detector.labels()) == {"a", "b"}


@pytest.mark.parametrize("settings", [{}, {"forget_after": MONTH}, {"half_life": MONTH}], ids=str)
@hypothesis.settings(max_examples=30)
@given(data=st.data(), kinds=st.lists(st.tuples(st.sampled_from("abc"), st.sampled_from("xy"), st.booleans())))
def test_a_pair_s_events_take_effect_in_time_order(settings, data, kinds):
    events = [Event(source, target, START + number, delete) for number, (source, target, delete) in enumerate(kinds)]
    detector = Detector(**settings)
    for event in data.draw(st.permutations(events)):
        detect([event], detector=detector)

    assert pairs_of(detector) == surviving_pairs(events)[0]


@given(events=st.lists(st.tuples(st.integers(0, 9), st.integers(1, 30), st.booleans()), max_size=60))
def test_what_the_memory_of_pairs_misses_is_counted(events):
    order, seen = PairOrder(capacity=4), []
    for pair, when, delete in events:
        [overruled], uncertain = order.overruled(
            np.array([pair], np.uint64), np.array([when], float), np.array([delete])
        )
        should_be = any(other == pair and later > when and kind != delete for other, later, kind in seen)
        seen.append((pair, when, delete))

        assert overruled == should_be or (uncertain and should_be)
        assert not uncertain or len({other for other, _, kind in seen if kind != delete}) > 4


def test_python_asks_about_day_numbers_and_refuses_the_mark_for_no_time():
    table = pd.DataFrame({"src": [1, 3], "dst": [2, 4], "day": [1, 100]})
    with pytest.raises(ScodaError, match='time_format="days"'):
        Detector(forget_after="30d").add(table, time="day")
    with pytest.raises(ScodaError, match="-1"):
        Detector(forget_after="30d").add([(1, 2), (3, 4)], time=np.array([START, -1]))


@pytest.mark.parametrize(
    ("name", "flags", "nodes", "said"),
    [
        ("one-future-mail.jsonl", ["--time", "at"], 12, "4 edges were dated in the future"),
        ("no-timestamp.csv", ["--time", "at"], None, "--on-bad-record skip"),
        ("no-timestamp.csv", ["--time", "at", "--on-bad-record", "skip"], 3, "Skipped 3 bad rows"),
        ("newest-first.csv", ["--time", "at"], 2, "3 edges"),
        ("day-numbers.csv", ["--time", "time"], None, "--time-format days"),
        ("day-numbers.csv", ["--time", "time", "--time-format", "days"], 3, "9 edges"),
    ],
)
def test_files_with_awkward_times(name, flags, nodes, said):
    done = scoda("detect", CASES / name, "--forget-after", "30d", *flags, check=False)

    assert (len(rows(done.stdout)) if done.returncode == 0 else None) == nodes
    assert said in done.stderr


def test_detect_sums_up_the_late_edges():
    events = [*history(300, 100), Event("old", "older", START)]
    done = scoda("detect", "-", "--time", "at", "--forget-after", "30d", input="\n".join(map(Event.record, events)))

    assert "301 edges (1 too late to count)" in done.stderr
    assert "old" not in rows(done.stdout)
