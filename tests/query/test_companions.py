"""Who joins and leaves the communities of listed nodes, compared with sets of members."""

import itertools
import json
from types import SimpleNamespace

from hypothesis import given, settings
from hypothesis import strategies as st

from scoda_stream.query.companions import Companions
from scoda_stream.query.view import View

NODES = ["1", "2", "3", "ada", "bo", "cy", "a longer name"]
snapshots = st.lists(st.dictionaries(st.sampled_from(NODES), st.sampled_from(NODES[2:])), min_size=2, max_size=5)


def changes(listed, first, *later):
    """For each later snapshot, its lines."""
    view = View()

    def show(labels):
        values = [json.dumps({"community": labels[n], "snapshot": 1}).encode() if n in labels else None for n in NODES]
        view.stage(([node.encode() for node in NODES], values))
        return view.show(SimpleNamespace(snapshot=1, time=0, summary=SimpleNamespace(ignores_case=False)))

    show(first)
    companions = Companions(view, listed)
    assert companions.unknown == [node for node in listed if node not in first]
    for labels in later:
        moves = show(labels)
        found = companions.changes(view.manifest, moves)
        yield sorted((each.event, each.node, each.community, each.listed, each.listed_count) for each in found)


def expected(listed, before, after):
    def members(labels, node):
        return {other for other in labels if labels[other] == labels.get(node)}

    for node in listed:
        alike = [
            other for other in listed if (before.get(other), after.get(other)) == (before.get(node), after.get(node))
        ]
        if node == alike[0]:
            old, new = members(before, node), members(after, node)
            yield from (("joined", other, after[node], node, len(alike)) for other in new - old)
            yield from (("left", other, before[node], node, len(alike)) for other in old - new)


@settings(max_examples=200)
@given(st.lists(st.sampled_from(NODES), min_size=1, unique=True), snapshots)
def test_lines_are_the_differences_of_each_listed_nodes_members(listed, history):
    pairs = itertools.pairwise(history)

    assert list(changes(listed, *history)) == [sorted(expected(listed, *pair)) for pair in pairs]


def test_a_new_name_gives_no_line_and_a_new_member_one():
    history = {"1": "ada", "2": "ada"}, {"1": "bo", "2": "bo"}, {"1": "cy", "2": "cy", "3": "cy"}

    assert list(changes(["1", "2"], *history)) == [[], [("joined", "3", "cy", "1", 2)]]
