"""A few huge weights are warned of, and widely ranging ones are not."""

import numpy as np
import pytest
from commands import scoda

from scoda_stream import Detector

PAIRS = [(f"n{node}", f"n{node + 1}") for node in range(400)]


def add(weights, batches=1):
    detector = Detector()
    for part in np.array_split(np.arange(len(PAIRS)), batches):
        detector.add([PAIRS[row] for row in part], weight=weights[part])


@pytest.mark.parametrize("huge", [1e7, 1e12, 1e300])
@pytest.mark.parametrize("batches", [1, 7])
def test_the_heaviest_edge_is_named_once(huge, batches, caplog):
    weights = np.random.default_rng(0).lognormal(3, 1, len(PAIRS))
    weights[[390, 395]] = huge, huge * 0.9
    add(weights, batches)

    assert caplog.text.count(f"The edge from 'n390' to 'n391' weighs {huge:g}. With 1 more, it holds") == 1


@pytest.mark.parametrize("weights", [np.random.default_rng(0).lognormal(3, 2, 400), np.arange(400) % 4 // 3 * 1e9 + 1])
def test_usual_amounts_and_two_classes_of_ties_are_not_warned_of(weights, caplog):
    add(weights)

    assert "weighs" not in caplog.text


def test_detect_and_inspect_warn_of_a_file(tmp_path):
    rows = "".join(f"{u},{v},1\n" for u, v in PAIRS[:21])
    (tmp_path / "edges.csv").write_text(f"source,target,weight\n{rows}c3,z,1e12\n")

    for command in ("detect", "inspect"):
        done = scoda(command, tmp_path / "edges.csv", "--weight", "weight")
        assert "edge from 'c3' to 'z' weighs 1e+12" in " ".join((done.stdout + done.stderr).split())
