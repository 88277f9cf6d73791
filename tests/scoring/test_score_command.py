import json

import pytest
from commands import rows, scoda

from scoda_stream import ScodaError
from scoda_stream.edges.ids import Ids
from scoda_stream.files.output import write_rows
from scoda_stream.scoring.files import read_result, read_truth

AWKWARD = [
    "7",
    "007",
    "-3",
    "a\tb",
    "a\nb",
    "a\rb",
    "a\\t",
    '"q"',
    "=1+1",
    "'=x",
    "a,b",
    " ",
    "#tag",
    "é\u2028",
    "node",
]


@pytest.mark.parametrize("suffix", [".tsv", ".csv", ".jsonl", ".parquet"])
def test_every_output_format_reads_back(tmp_path, suffix):
    path = tmp_path / f"result{suffix}"
    write_rows([[Ids.of(AWKWARD), Ids.of(AWKWARD[::-1])]], path)

    assert read_result(path) == (AWKWARD, AWKWARD[::-1])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("r.tsv", b"1\t2\n3\n", "line 2: expected a node"),
        ("r.csv", b'1,2\n"3,4\n', "line 2"),
        ("r.jsonl", b'{"node": 1}', "line 1"),
        ("r.parquet", b"1\t2\n", "not Parquet"),
        ("r.tsv", b"1\t2\n\xe9\t2\n", "line 2: .* is not UTF-8"),
        ("r.tsv.gz", b"\x1f\x8b\x08", "damaged"),
    ],
)
def test_a_bad_result_is_explained(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)

    with pytest.raises(ScodaError, match=message):
        read_result(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "description", "nodes", "communities"),
    [
        ("dblp/com-dblp.all.cmty.txt.gz", "one community a line", 260_998, 13_477),
        ("amazon/top5000.cmty.txt.gz", "one community a line", 16_716, 5000),
        ("football/football.clusters", "`node label` rows", 115, 12),
        ("email-eu-core/email-Eu-core-department-labels.txt", "`node label` rows", 1005, 42),
        ("lastfm-asia/target.csv", "`node label` rows under a header", 7624, 18),
        ("primary-school/metadata_primaryschool.txt", "`node label` rows", 242, 11),
    ],
)
def test_published_truth_files_are_recognised(data, name, description, nodes, communities):
    truth, read_as = read_truth(data / name, None, set())

    assert (read_as, len(set(truth.nodes)), len(set(truth.labels))) == (description, nodes, communities)


def test_ambiguous_truth_needs_its_format(tmp_path):
    truth = tmp_path / "truth"
    truth.write_text("1 2\n3 4\n")
    words, result = ["score", "-", "--truth", truth], "1\ta\n2\ta\n3\tb\n4\tb\n"

    assert "--truth-format" in scoda(*words, input=result, check=False).stderr
    assert rows(scoda(*words, "--truth-format", "communities", input=result).stdout)["f1"] == "1.0000"
    assert rows(scoda(*words, "--truth-format", "labels", input=result).stdout)["f1"] == "0.6667"


def test_two_triangles_and_a_bridge_in_chosen_columns(tmp_path):
    graph = tmp_path / "graph.txt"
    graph.write_text("".join(f"9 {u} {v}\n" for u, v in ["12", "23", "13", "34", "45", "56", "46", "21"]))
    result = "".join(f"{node}\t{node > 3}\n" for node in range(1, 7))

    done = scoda("score", "-", "--graph", graph, "--source", 2, "--target", 3, "--json", input=result)

    assert json.loads(done.stdout) == pytest.approx(
        {"modularity": 5 / 14, "conductance": 1 / 7, "out_degree_fraction": 1 / 9}
    )


def test_dblp_scores_as_in_the_paper(data):
    result = scoda("detect", data / "dblp/com-dblp.ungraph.txt.gz", "--engine", "classic").stdout

    scores = json.loads(
        scoda("score", "-", "--truth", data / "dblp/com-dblp.all.cmty.txt.gz", "--json", input=result).stdout
    )

    assert scores == pytest.approx({"f1": 0.23, "f1_without_singletons": 0.26, "overlapping_nmi": 0.03}, abs=0.01)


def test_weight_changes_the_graph_s_scores_and_needs_a_graph(tmp_path):
    (tmp_path / "graph.csv").write_text("src,dst,amount\na,b,9\nc,d,9\nb,c,1\nc,b,1\n")
    words, result = ["score", "-", "--json", "--graph", tmp_path / "graph.csv"], "a\ta\nb\ta\nc\tc\nd\tc\n"
    plain, weighted = (json.loads(scoda(*words, *more, input=result).stdout) for more in ([], ["--weight", "amount"]))

    assert (plain["modularity"], weighted["modularity"]) == pytest.approx((1 / 6, 0.4))
    assert "--graph" in scoda("score", "-", "--truth", "x", "--weight", "amount", input=result, check=False).stderr
