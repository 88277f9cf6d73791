"""`--max-size`: no snapshot has a larger community."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live_job import LiveJob, batch

from scoda_stream import Detector, planted_partition, score
from scoda_stream.engines.refine import engine
from scoda_stream.job.state import JobState
from scoda_stream.settings import Settings

EDGES = np.random.default_rng(0).permutation(planted_partition(100, 60, degree=12)[0])


@pytest.mark.parametrize("refine", ["auto", "fine", "coarse"])
@given(
    st.integers(1, 6), st.lists(st.lists(st.tuples(st.integers(0, 16), st.integers(0, 16)), max_size=30), max_size=3)
)
def test_no_read_has_a_larger_community(refine, cap, parts):
    detector = Detector(refine=refine, max_size=cap)
    for part in parts:
        detector.add(part)
        assert all(len(members) <= cap for members in detector.communities())


@pytest.mark.parametrize("refine", ["auto", "fine", "coarse"])
def test_nor_does_a_snapshot_that_adopts_a_pass_from_before_its_edges(refine, monkeypatch):
    monkeypatch.setattr(engine, "PORTION", 10)
    job, largest = LiveJob(refine=refine, max_size=20), []
    for part in np.array_split(EDGES, 6):
        job.snapshot(part[:2000])
        largest.append(job.state.assignments.largest)
        job.snapshot(part[2000:-1000])
        if not job.refinement.is_final:
            job.run_pass(quiet=True)
            done, job.refinement.refiner.running.moves.done = job.refinement.refiner.running.moves.done, lambda: False
            job.snapshot(part[-1000:])
            job.refinement.refiner.running.moves.done = done
        largest.append(job.state.assignments.largest)

    assert max(largest) == 20


def test_a_new_cap_holds_from_the_first_snapshot():
    before, after = (JobState(Settings(refine="coarse", max_size=cap)) for cap in (None, 20))
    before.apply(batch(EDGES))
    before.settle(final=True)
    indexes = np.arange(before.table.size, dtype=np.int32)
    after.load(indexes, before.dump(indexes))
    after.resume(before.scalars())
    after.refinement.keep_passes_in_background(after.assignments.labels)
    after.settle()

    assert after.assignments.largest == 20 < before.assignments.largest


def test_a_cap_that_the_groups_fit_costs_nothing():
    detector = Detector(refine="coarse", max_size=70)
    detector.add(EDGES)

    assert score(detector.labels(), {node: node // 60 for node in range(6000)})["nmi"] > 0.99
