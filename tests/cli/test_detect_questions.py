"""`detect --save`, `--load`, `--watch`, and graph files."""

import csv
import json
from pathlib import Path

import networkx as nx
import pytest
from click.testing import CliRunner
from commands import rows, scoda

from scoda_stream import Detector, ScodaError
from scoda_stream.cli.main import scoda as cli

PAYMENTS = Path(__file__).parents[2] / "examples/payments.csv"


def detect(*words):
    """In this process, which is quicker."""
    return CliRunner().invoke(cli, ["detect", *map(str, words)], catch_exceptions=False)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "payments.scoda"
    detect(PAYMENTS, "--refine", "auto", "--save", path)
    return path


@pytest.fixture(scope="module")
def ring(saved):
    return sorted(next(members for members in Detector.load(saved).communities() if len(members) == 10))


def test_two_nights_give_what_one_run_gives(tmp_path):
    header, *lines = PAYMENTS.read_text().splitlines(keepends=True)
    for name, part in (("first", lines[:2000]), ("second", lines[2000:])):
        (tmp_path / name).write_text("".join([header, *part]))
    state = tmp_path / "graph.scoda"
    detect(tmp_path / "first", "--weight", "amount", "--seed", 3, "--save", state)
    second = detect("--load", state, tmp_path / "second", "--weight", "amount", "--save", state)

    whole = rows(detect(PAYMENTS, "--weight", "amount", "--seed", 3).stdout)
    assert rows(second.stdout) == rows(detect("--load", state).stdout) == Detector.load(state).labels() == whole
    assert rows(detect(state).stdout) == whole


def test_a_saved_detector_takes_another_refinement_and_shards(saved, tmp_path):
    plain = Detector()
    plain.add([line.split(",")[:2] for line in PAYMENTS.read_text().splitlines()[1:]])
    plain.save(tmp_path / "unread")

    assert rows(detect("--load", tmp_path / "unread", "--refine", "auto").stdout) == Detector.load(saved).labels()
    assert rows(scoda("detect", "--load", tmp_path / "unread", "--shards", 2).stdout) == plain.labels()


def test_other_flags_for_reading_are_warned_of(saved, caplog):
    detect("--load", saved, PAYMENTS, "--source-prefix", "u:")

    assert "were read with no flags, and the new ones are read with --source-prefix u:" in caplog.text


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--load", "SAVED", "--sample", 8], "--sample 8 contradicts .* --sample 16"),
        (["--load", "SAVED", PAYMENTS, "--weight", "amount"], "--weight implies. contradicts"),
        (["--load", "SAVED", "--source", "payer"], "have no use"),
        (["--load", PAYMENTS], "not a saved detector"),
        (["--load", "SAVED", "SAVED"], "cannot be joined"),
        ([PAYMENTS, "--save", PAYMENTS], "already reads or writes"),
        ([PAYMENTS, "--engine", "classic", "--time", "time", "--every", "1d", "--events", "x.jsonl"], "needs --engine"),
        ([PAYMENTS, "--community", "x"], "Add -o"),
        ([PAYMENTS, "--engine", "classic", "-o", "x.gexf"], "keeps no edges"),
        ([PAYMENTS, "--watch", PAYMENTS, "-o", "x.gexf"], "cannot hold"),
    ],
)
def test_what_could_not_take_effect_is_refused(words, said, saved):
    with pytest.raises(ScodaError, match=said):
        detect(*(saved if word == "SAVED" else word for word in words))


def test_half_a_ring_leads_to_the_rest(saved, ring, tmp_path):
    (tmp_path / "ids").write_text("\r\n".join([*ring[:5], "", '"acct-none"']), encoding="utf-16")
    done = scoda("detect", PAYMENTS, "--refine", "auto", "--watch", tmp_path / "ids")

    ranking = [line.split("\t") for line in done.stdout.splitlines()]
    assert (len(ranking), sorted(node for node, _, _ in ranking[:5])) == (772 - 5, ring[5:])
    assert (scores := [float(score) for *_, score in ranking]) == sorted(scores, reverse=True)
    assert "lacks 1 of the 6 listed ids: 'acct-none'" in done.stderr
    assert not any(node in done.stderr for node in ring)
    for name, read in (("out.csv", csv.DictReader), ("out.jsonl", lambda lines: map(json.loads, lines))):
        detect(saved, "--watch", tmp_path / "ids", "-o", tmp_path / name)
        written = read((tmp_path / name).read_text().splitlines())
        assert [[row["node"], row["community"]] for row in written] == [row[:2] for row in ranking]


def test_a_graph_file_has_the_sample_or_one_community(saved, ring, tmp_path):
    detect(saved, "-o", tmp_path / "all.gexf")
    detect(saved, "-o", tmp_path / "one.graphml", "--community", Detector.load(saved).community(ring[0]))

    assert dict(nx.read_gexf(tmp_path / "all.gexf").nodes("community")) == Detector.load(saved).labels()
    assert sorted(nx.read_graphml(tmp_path / "one.graphml")) == ring
