"""Moving nodes in blocks, as on a large graph, held against moving them in turn and against sums made afresh."""

import numpy as np
import pytest

from scoda_stream import Detector, planted_partition, score
from scoda_stream.engines.refine import full_pass, local_graph, louvain
from scoda_stream.engines.refine.graph import Edges, Nodes
from scoda_stream.engines.refine.local_graph import LocalGraph
from scoda_stream.native.objectives import DescriptionLength


def labels(edges, **settings):
    detector = Detector(**settings)
    detector.add(edges)
    return detector.labels()


@pytest.mark.parametrize("settings", [{"refine": "auto"}, {"refine": "coarse", "max_size": 40, "repeats": "count"}])
def test_blocks_are_as_good_as_turns_and_do_not_depend_on_the_cores(monkeypatch, settings):
    edges, found = planted_partition(100, 50, 20, 0.3)[0], []
    in_turn = labels(edges, **settings)
    monkeypatch.setattr(louvain, "MOST_ENDS_IN_TURN", 0)
    monkeypatch.setattr(local_graph, "ENDS_FOR_A_THREAD", 50)
    monkeypatch.setattr(local_graph, "_ENDS_IN_A_BATCH", 5000)
    for cores in (1, 2, 3):
        monkeypatch.setattr(full_pass, "cores", lambda cores=cores: cores)
        found.append(labels(edges, **settings))

    assert found[0] == found[1] == found[2]
    assert score(found[0], graph=edges)["modularity"] > score(in_turn, graph=edges)["modularity"] - 0.01
    assert np.unique(list(found[0].values()), return_counts=True)[1].max() <= settings.get("max_size", 60)


def test_the_sums_stay_exact_when_neighbours_move_in_one_block(monkeypatch):
    """Nodes are numbered by group, so most neighbours share a block."""
    monkeypatch.setattr(louvain, "MOST_ENDS_IN_TURN", 0)
    random, planted = np.random.default_rng(0), np.arange(320, dtype=np.int32) // 20
    upper = np.triu(random.random((320, 320)) < np.where(planted == planted[:, None], 0.6, 0.01), 1)
    matrix = upper | upper.T
    edges = Edges(np.append(0, matrix.sum(1).cumsum()), matrix.nonzero()[1].astype(np.int32), np.empty(0, np.float32))
    graph = LocalGraph(edges, Nodes(matrix.sum(1).astype(float), np.empty(0, np.int32)))
    groups = np.where(random.random(320) < 0.4, random.integers(0, 16, 320, np.int32), planted)
    outsides = louvain.sums_of(graph, groups).outsides
    objective = DescriptionLength(outsides, np.array([320, 16, outsides.sum(), np.square(outsides).sum()]))

    louvain.move(graph, groups, objective, 320)

    assert groups.tolist() == planted.tolist()
    assert outsides.tolist() == np.bincount(groups, (matrix & (groups != groups[:, None])).sum(1), 320).tolist()
