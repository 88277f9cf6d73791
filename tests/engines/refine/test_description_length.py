"""The cost that `auto` lowers, its changes, and the evidence, against a slow oracle."""

import numpy as np
import oracles
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from live_job import LiveJob
from planted import planted, ring

from scoda_stream import Detector
from scoda_stream.native.description_length import Part, total_cost
from scoda_stream.native.objectives import DescriptionLength, joined, parted

pairs = st.tuples(st.integers(0, 9), st.integers(0, 9)).filter(lambda pair: pair[0] < pair[1])
graphs = st.dictionaries(pairs, st.sampled_from([1, 1, 1, 0.3, 1e-4, 3000]), min_size=1)


def part_of(edges, members):
    ends = [(sum(node in members for node in pair), count) for pair, count in edges.items()]
    volume, outside = sum(held * count for held, count in ends), sum(count for held, count in ends if held == 1)
    return Part(float(len(members)), float(volume), float(outside))


def link(edges, some, others):
    return float(
        sum(count for (u, v), count in edges.items() if (u in some and v in others) or (v in some and u in others))
    )


def surcharge(edges, labels):
    """For the members beyond the ends inside their community, and for the ends by which those outside exceed them."""
    total = 0
    for group in set(labels.values()):
        size, volume, outside = part_of(edges, {node for node in labels if labels[node] == group})
        total += 20 * max(0, size - (volume - outside)) + 6 * max(0, 2 * outside / volume - 1)
    return total


@given(edges=graphs, data=st.data())
def test_the_cost_and_the_gain_of_any_move_or_merge_are_the_oracle_s(edges, data):
    labels = {node: data.draw(st.integers(0, 3)) for node in sorted({node for pair in edges for node in pair})}
    members = [{node for node in labels if labels[node] == group} for group in range(4)]
    parts = [part_of(edges, each) for each in members]
    sizes, volumes, outsides = np.array(parts).T.copy()
    assert total_cost(sizes.astype(np.int32), volumes, outsides) == pytest.approx(
        oracles.description_length(edges, labels), abs=1e-6
    )

    home, target = data.draw(st.sampled_from(sorted(set(labels.values())))), data.draw(st.integers(0, 3))
    assume(home != target)
    movers = data.draw(st.sets(st.sampled_from(sorted(members[home])), min_size=1))
    objective = DescriptionLength(
        outsides, np.array([len(labels), sum(sizes > 0), outsides.sum(), outsides @ outsides])
    )
    mover, to_target = part_of(edges, movers), link(edges, movers, members[target])
    rest = parted(parts[home], mover, at_home := link(edges, movers, members[home] - movers))
    apart = objective.apart(parts[home], rest, mover)
    gain = objective.gain(apart, parts[target], mover, to_target) - objective.gain(apart, rest, mover, at_home)

    after = labels | dict.fromkeys(movers, target)
    saving = oracles.description_length(edges, labels) - oracles.description_length(edges, after)
    assert gain == pytest.approx(saving + surcharge(edges, labels) - surcharge(edges, after), abs=1e-5)
    assert joined(parts[target], mover, to_target) == pytest.approx(part_of(edges, members[target] | movers), abs=1e-9)


def distinct(edges):
    return sorted({tuple(sorted(edge)) for edge in edges.tolist()})


@pytest.mark.parametrize("refine", [None, "auto", "fine", "coarse"])
@pytest.mark.parametrize("weighted", [False, True])
def test_evidence_is_the_oracle_s_in_every_mode(refine, weighted):
    edges = distinct(planted([60, 30, 12, 8], degree=5)[0])
    # More edges than a list holds. The other ends have them all, so the sample is still the graph.
    edges += [] if weighted else [(0, leaf) for leaf in range(200, 240)]
    weights = np.random.default_rng(0).lognormal(3, 1, len(edges)) if weighted else np.ones(len(edges))
    detector, counts = Detector(refine=refine), oracles.edge_counts(dict(zip(edges, weights, strict=True)))
    detector.add(edges, weight=weights if weighted else None)

    for members in detector.communities()[:8]:
        found = detector.profile(detector.community(min(members))).evidence
        assert found == pytest.approx(oracles.evidence(counts, members), abs=0.002)


def test_repair_and_births_keep_the_sums_that_the_cost_needs():
    edges, job = distinct(planted([3000, 2000, 50, 50], degree=5)[0]), LiveJob(refine="auto", sample=32)
    job.snapshot(edges[::2], final=True)
    rings = [pair for first in range(0, 200, 20) for pair in ring(range(first, first + 12))]
    for part in (edges[1::4], rings, edges[3::4]):
        job.snapshot(part)
    job.snapshot(edges[::7], deletes=[True] * len(edges[::7]))
    left, labels = dict.fromkeys({*edges, *rings} - {*edges[::7]}, 1), job.labels()
    partition = job.refinement.refiner._partition

    ends = np.array([[labels[u], labels[v]] for u, v in left])
    names, outsides = np.unique(ends[ends[:, 0] != ends[:, 1]], return_counts=True)
    assert job.refinement.passes == 1
    assert len(names) > 10
    assert partition._description.whole == pytest.approx(
        [len(labels), len(set(labels.values())), outsides.sum(), outsides @ outsides], rel=1e-5
    )
