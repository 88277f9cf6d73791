"""--ignore-case for files, records and Python, and the warning without it."""

import json
import pickle
import sys
from unicodedata import normalize

import networkx as nx
import pytest
from commands import rows, scoda
from hypothesis import given
from hypothesis import strategies as st

from scoda_stream import Detector, ScodaError, score
from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.caseless import MOST_GROWTH, fold
from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.folding import folded
from scoda_stream.edges.id_rules import with_stored_ids
from scoda_stream.edges.ids import Ids
from scoda_stream.files.reader import EdgeFile
from scoda_stream.records.decoder import Decoder
from scoda_stream.records.encoder import as_frames

ADDRESSES = """from_address,to_address
0xAb0000a7D398351000011C439e05C5B3259aeC9B,0x00cd0000ef000000ab00000000000000000000d1
0x00Cd0000eF000000aB00000000000000000000d1,0x11aa0000bb000000cc00000000000000000000e2
0x11aA0000bB000000cC00000000000000000000e2,0xab0000a7d398351000011c439e05c5b3259aec9b
"""
GROWS = "İ" * 400  # 800 bytes, and 1,200 once folded.
MIXED = [("Ada", "Straße"), ("Zoe\u0308", "7"), ("Null", "ada"), (GROWS, "ada"), ("X" * 1000, "ZOË;ADA")]
RULES = Fields("src", "dst", source_prefix="U:", missing=("NULL",), split=";", ignore_case=True)
READ = ["u:ada", "strasse", "u:zoë", "7", "u:" + "x" * 1000, "zoë", "u:" + "x" * 1000, "ada"]


@given(
    st.lists(
        st.text(min_size=1, max_size=8) | st.text("aAßİΣςÅ\u030a\u0345-1\n", min_size=1, max_size=8) | st.integers()
    )
)
def test_a_batch_is_folded_as_unicode_defines_it(values):
    ids = Ids.of(values)[::-1]
    expected = [normalize("NFC", normalize("NFD", str(value)).casefold()) for value in reversed(values)]

    assert folded(ids).strings() == folded(folded(ids)).strings() == expected
    assert folded(ids).fingerprints().tolist() == Ids.of(expected).fingerprints().tolist()
    assert ids.strings() == list(map(str, reversed(values)))


def test_no_character_grows_more_than_readers_allow_for():
    characters = (chr(code) for code in range(sys.maxunicode // 5) if not 0xD800 <= code < 0xE000)
    lengths = ((len(c.encode()), len(normalize("NFD", fold(c.encode()).decode()).encode())) for c in characters)

    assert all(after <= MOST_GROWTH * before for before, after in lengths)


@pytest.mark.parametrize("suffix", ["csv", "jsonl"])
def test_files_follow_the_other_rules_in_any_case(tmp_path, suffix):
    lines = [json.dumps({"src": u, "dst": v}, ensure_ascii=False) for u, v in MIXED]
    path = tmp_path / f"edges.{suffix}"
    path.write_text("\n".join(["src,dst", *map(",".join, MIXED)] if suffix == "csv" else lines) + "\n")

    assert EdgeBatch.concatenate(list(EdgeFile(path, RULES, skip_bad_rows=True))).ends.strings() == READ


@pytest.mark.parametrize(
    "encode",
    [
        lambda u, v: json.dumps({"src": u, "dst": v}).encode(),
        lambda u, v: json.dumps({"src": u, "dst": v}, ensure_ascii=False).encode(),
        lambda u, v: as_frames(EdgeBatch(Ids.of([u, v])))[0],
    ],
    ids=["escaped", "json", "packed"],
)
def test_records_follow_the_other_rules_in_any_case(encode):
    edges, _, rejects = Decoder(RULES).decode([encode(*pair) for pair in MIXED])

    assert with_stored_ids(edges, RULES).ends.strings() == READ
    assert sorted(rejects) == [2, 3]
    assert "once its case is folded" in str(rejects[3])


def test_an_update_of_case_alone_changes_no_edge():
    change = {"before": {"src": "Ada", "dst": "bo"}, "after": {"src": "ADA", "dst": "bo"}, "op": "u"}
    records = [json.dumps({**change, "source": {"connector": "postgresql"}}).encode()] * 3

    assert len(Decoder(Fields(), deletes=True).decode(records).edges) == 6
    assert Decoder(Fields(ignore_case=True), deletes=True).decode(records).counts.tolist() == [0, 0, 0]


def test_prefixes_must_differ_by_more_than_case():
    with pytest.raises(ScodaError, match="differ by more than case"):
        Fields(source_prefix="A:", target_prefix="a:", ignore_case=True)


@pytest.mark.parametrize(
    ("ids", "words", "is_suggested"),
    [
        (["0xAb0000a7D398351000011C43", "0xab0000a7d398351000011c43"], "only by case", True),
        (["Ada@example.org", "ada@example.org"], "only by case", True),
        (["zoë", "zoe\u0308"], "only by Unicode form", True),
        (["aB3", "Ab3"], "only by case", False),
        (["Ada@example.org", "ada@example.org", "1BvBMSEYstWetqTFn5Au4m4GFg7xJaNVN2", "b"], "case may matter", False),
    ],
)
def test_the_flag_is_suggested_only_where_case_cannot_matter(ids, words, is_suggested):
    review = Review(Fields())
    review.observe(EdgeBatch(Ids.of(ids)))

    [finding] = review.findings()

    assert words in str(finding)
    assert list(finding.flags) == ["--ignore-case"] * is_suggested


@pytest.mark.parametrize("fields", [Fields(ignore_case=True), Fields(source_prefix="u:")])
def test_no_warning_where_nothing_would_change(fields):
    review = Review(fields)
    review.observe(EdgeBatch(Ids.of(["Ada", "ada"])))

    assert review.findings() == []


def test_detect_warns_and_a_saved_detector_remembers(tmp_path):
    saved, plain = tmp_path / "folded.scoda", tmp_path / "plain.scoda"
    warned = scoda("detect", "-", "--header", "--save", plain, input=ADDRESSES)
    first = scoda("detect", "-", "--header", "--ignore-case", "--save", saved, input=ADDRESSES)
    again = scoda("detect", "-", "--header", "--load", saved, input=ADDRESSES)
    refused = scoda("detect", "-", "--header", "--load", plain, "--ignore-case", input=ADDRESSES, check=False)

    assert (len(rows(warned.stdout)), "pass --ignore-case" in warned.stderr) == (6, True)
    assert (len(rows(first.stdout)), len(rows(again.stdout))) == (3, 3)
    assert "--ignore-case" not in first.stderr + again.stderr
    assert "which was made with no --ignore-case. Leave it out" in refused.stderr


@pytest.mark.parametrize(("made", "added"), [({"ignore_case": True}, {}), ({}, {"ignore_case": True})])
def test_a_detector_folds_every_edge_and_every_read(made, added):
    detector = Detector(**made)
    detector.add([("Ada", "Bo"), ("CY", "Di")], weight=1, **added)
    detector = pickle.loads(pickle.dumps(detector))
    detector.add([("ADA", "bO")], weight=1)
    detector.remove([("cy", "DI")])

    assert detector.communities() == [{"ada", "bo"}]
    assert detector.members(detector.community("aDa").upper()) == {"ada", "bo"}
    assert [suspect.node for suspect in detector.watch(["BO"])] == ["ada"]


@pytest.mark.parametrize("ignore_case", [False, True])
def test_a_graph_is_never_half_folded(ignore_case):
    detector = Detector(ignore_case=ignore_case)
    detector.add([("Ada", "Bo")])

    for change in (detector.add, detector.remove):
        with pytest.raises(ScodaError, match="one node would get two ids"):
            change([("Ada", "Cy")], ignore_case=not ignore_case)
    assert len(detector) == 2


def test_a_graphs_nodes_come_back_as_first_spelled(caplog):
    graph, detector = nx.Graph([("Ada", ("B", 1)), ("ADA", ("b", 1))]), Detector(ignore_case=True)
    detector.add(graph)
    assert not caplog.text
    Detector().add(graph)

    assert detector.communities() == [{"Ada", ("B", 1)}]
    assert "aDA" in detector
    assert "pass ignore_case=True." in caplog.text


def test_scores_fold_the_result_the_truth_and_the_graph(caplog, tmp_path):
    result, truth = [{"ada", "bo"}, {"cy", "di"}], [{"Ada", "bo"}, {"CY", "di"}]
    (tmp_path / "truth").write_text("Ada x\nbo y\nCY y\ndi y\n")
    words = "score", "-", "--truth", tmp_path / "truth", "--ignore-case", "--json"

    assert score(result, truth, [("ADA", "BO"), ("Cy", "Di")], ignore_case=True)["modularity"] == 0.5
    assert score(result, truth, ignore_case=True)["f1"] == 1 > score(result, truth)["f1"]
    assert "2 of the truth's ids only in another case" in caplog.text
    assert json.loads(scoda(*words, input="ada\t1\nbo\t2\ncy\t2\ndi\t2\n").stdout)["f1"] == 1
