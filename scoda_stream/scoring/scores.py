"""Computing all the scores of a result that is given as node ids."""

import logging
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, Unpack

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.folding import folded
from scoda_stream.edges.ids import Ids
from scoda_stream.edges.in_memory.converter import EdgeConverter
from scoda_stream.edges.in_memory.rules import Rules, asks_to_ignore_case
from scoda_stream.errors import ScodaError, excerpt, naming_arguments
from scoda_stream.graph.id_table import IdTable
from scoda_stream.native.jit import Array
from scoda_stream.scoring.agreement import average_f1, nmi, overlapping_nmi
from scoda_stream.scoring.cover import Cover
from scoda_stream.scoring.structure import conductance, distinct_pairs, modularity, out_degree_fraction, weighted_pairs

log = logging.getLogger(__name__)
Communities = Mapping[Any, Hashable] | Iterable[Iterable[Any]]


class Memberships(NamedTuple):
    """Parallel lists of node ids and their labels. A node in several communities appears once for each."""

    nodes: list[Any]
    labels: list[Any]

    def folded(self) -> "Memberships":
        """With the ids that --ignore-case gives."""
        return self._replace(nodes=folded(Ids.of(self.nodes)).strings())


@naming_arguments
def score(
    result: Communities,
    truth: Communities | None = None,
    graph: Any = None,
    *,
    weight: Any = None,
    source: str | None = None,
    target: str | None = None,
    **rules: Unpack[Rules],
) -> dict[str, float]:
    """Score communities against the `truth`, against the `graph`, or both. docs/questions.md defines the scores.

    `result` and `truth` each map nodes to labels, or list sets of nodes. `graph` and the further arguments are what
    `Detector.add` takes. With `weight`, the graph's scores are weighted, and a pair weighs as much as all its edges.
    `ignore_case` applies to all three. Where communities overlap, `f1` and `overlapping_nmi` count every membership.
    The graph's scores need one community for each node, so give them a detector's `labels()`.

    >>> score([{1, 2}, {3, 4}], graph=[(1, 2), (3, 4)])
    {'modularity': 0.5, 'conductance': 0.0, 'out_degree_fraction': 0.0}
    """
    if truth is None and graph is None:
        raise ScodaError("There is nothing to score against. Give truth, graph or both.")
    if graph is None and (weight is not None or source or target or rules.keys() - {"ignore_case"}):
        raise ScodaError("weight and the other named arguments are about the graph's edges. Give graph too.")
    return score_memberships(
        memberships(result),
        None if truth is None else memberships(truth),
        None if graph is None else [EdgeConverter().batch(graph, None, source, target, weight, rules=rules)],
        weighted=weight is not None,
        ignore_case=asks_to_ignore_case(rules),
    )


def memberships(communities: Communities) -> Memberships:
    """Convert a mapping of nodes to labels, or a list of sets of nodes, to parallel lists."""
    if isinstance(communities, Mapping):
        return Memberships(list(communities), list(communities.values()))
    nodes: list[Any] = []
    labels: list[int] = []
    for position, members in enumerate(communities):
        if isinstance(members, str | bytes) or not isinstance(members, Iterable):
            raise ScodaError(
                f"Community {position} must be a set of nodes, got {excerpt(members)}. "
                "For a sequence of labels, pass dict(enumerate(labels))."
            )
        nodes.extend(members)
        labels.extend([position] * (len(nodes) - len(labels)))
    return Memberships(nodes, labels)


def score_memberships(
    result: Memberships,
    truth: Memberships | None,
    graph: Iterable[EdgeBatch] | None,
    weighted: bool = False,
    main_first: bool = False,
    ignore_case: bool = False,
) -> dict[str, float]:
    """Like `score`, for inputs that are already memberships and batches of edges.

    With `main_first`, a node's first membership is its main one, which is what the graph's scores go by. With
    `ignore_case`, the graph's ids must have been folded.
    """
    table, scores = IdTable(), {}
    if ignore_case:
        result, truth = result.folded(), truth and truth.folded()
    found = _build_cover(result, table, "result")
    if truth is not None:
        expected = _build_cover(truth, table, "truth")
        _require_common_node(found, expected.nodes, table, "truth")
        scores.update(against_truth(found, expected))
    if graph is not None:
        pairs, weights = _read_pairs(graph, table, weighted)
        if not len(pairs):
            raise ScodaError("The graph has no edge between two nodes, so there is nothing to score.")
        _require_common_node(found, pairs.ravel(), table, "graph")
        if main_first and not found.is_partition():
            main = dict(zip(reversed(result.nodes), reversed(result.labels), strict=True))
            found = _build_cover(memberships(main), table, "result")
        scores.update(against_graph(pairs, _partition_labels(found, table), weights))
    return scores


def against_truth(found: Cover, truth: Cover) -> dict[str, float]:
    """Return the scores that compare two covers. NMI is included only if neither has overlapping communities."""
    scores = {
        "f1": average_f1(found, truth),
        "f1_without_singletons": average_f1(found.without_singletons(), truth.without_singletons()),
        "overlapping_nmi": overlapping_nmi(found, truth),
    }
    if found.is_partition() and truth.is_partition():
        scores["nmi"] = nmi(found, truth)
    return scores


def against_graph(pairs: Array, labels: Array, weights: Array | None = None) -> dict[str, float]:
    measures = modularity, conductance, out_degree_fraction
    return {measure.__name__: measure(pairs, labels, weights) for measure in measures}


def _read_pairs(graph: Iterable[EdgeBatch], table: IdTable, weighted: bool) -> tuple[Array, Array | None]:
    ends, weights = [np.empty(0, np.int32)], [np.empty(0)]
    for batch in graph:
        ends.append(table.intern(batch.ends)[0])
        if weighted:
            weights.append(batch.column("weights"))
    edges = np.concatenate(ends).reshape(-1, 2)
    return weighted_pairs(edges, np.concatenate(weights)) if weighted else (distinct_pairs(edges), None)


def _build_cover(given: Memberships, table: IdTable, role: str) -> Cover:
    """Add the node ids to `table` and return their cover. `role` names the input in error messages."""
    if not given.nodes:
        raise ScodaError(f"The {role} has no nodes, so there is nothing to score.")
    label_numbers: dict[Hashable, int] = {}
    try:
        labels = np.array([label_numbers.setdefault(label, len(label_numbers)) for label in given.labels])
    except TypeError as error:
        raise ScodaError(f"The {role} must map each node to one label ({error}). Or pass a list of sets.") from None
    return Cover.of(table.intern(Ids.of(given.nodes))[0], labels)


def _require_common_node(found: Cover, nodes: Array, table: IdTable, role: str) -> None:
    # The result was interned first, so its nodes have the lowest indexes.
    _warn_of_other_spellings(table, np.unique(nodes[nodes > found.nodes[-1]]), found.nodes[-1], role)
    if nodes.min() > found.nodes[-1]:
        result_example, other_example = map(excerpt, table.ids(np.array([0, nodes[0]])).strings())
        raise ScodaError(
            f"The result and the {role} share no node: one has ids such as {result_example}, "
            f"the other such as {other_example}. Check that both describe the same graph."
        )


def _warn_of_other_spellings(table: IdTable, strangers: Array, last_of_result: int, role: str) -> None:
    """A result does not say that it was found with --ignore-case, but the ids that it lacks do."""
    ids = table.ids(strangers)
    indexes = table.find(folded(ids))
    if len(twins := ids[(indexes >= 0) & (indexes <= last_of_result)]):
        log.warning(
            "The result has %s of the %s's ids only in another case or Unicode form, such as %s. If it ignores case, "
            "pass --ignore-case here too, or ignore_case=True in Python.",
            *(f"{len(twins):,}", role, excerpt(twins[:1].strings()[0])),
        )


def _partition_labels(found: Cover, table: IdTable) -> Array:
    """Return a label for every index in `table`. A node that the result lacks gets a community of its own."""
    if not found.is_partition():
        node = table.ids(found.nodes[:-1][np.diff(found.nodes) == 0][:1]).strings()[0]
        raise ScodaError(f"Node {excerpt(node)} is in several communities. Scores on a graph need one for each node.")
    labels = np.arange(table.size) + len(found.sizes)
    labels[found.nodes] = found.communities
    return labels
