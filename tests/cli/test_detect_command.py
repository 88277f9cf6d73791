import gzip

from commands import rows, scoda
from oracles import algorithm_1

EDGES = [("1", "2"), ("2", "x"), ("4", "1"), ("5", "5")]
SNAP = "# Nodes: 5\n# FromNodeId\tToNodeId\n" + "".join(f"{u}\t{v}\r\n" for u, v in EDGES)
IN_ORDER = ["--engine", "classic", "--buffer", 0, "--threshold", 2]


def test_plain_gzipped_and_piped_lists_agree_with_the_oracle(tmp_path):
    (tmp_path / "a.txt").write_text(SNAP)
    (tmp_path / "a.gz").write_bytes(gzip.compress(SNAP.encode()))

    for source in (tmp_path / "a.txt", tmp_path / "a.gz", "-"):
        assert rows(scoda("detect", source, *IN_ORDER, input=SNAP).stdout) == algorithm_1(EDGES, 2)


def test_a_bad_line_is_named_and_nothing_is_printed():
    done = scoda("detect", "-", input="1 2\n3 4\n17\n", check=False)

    assert (done.returncode, done.stdout) == (1, "")
    assert "line 3" in done.stderr
    assert "17" in done.stderr


def test_only_a_run_with_no_refinement_points_to_auto():
    plain, refined = (scoda("detect", "-", *flags, input=SNAP).stderr for flags in ([], ["--refine", "auto"]))

    assert plain.count("--refine auto") == 1
    assert "--refine" not in refined


def test_auto_says_in_words_that_a_clique_has_no_groups():
    clique = "".join(f"{u} {v}\n" for u in range(30) for v in range(u))

    done = scoda("detect", "-", "--refine", "auto", input=clique)

    assert "no groups beyond what chance gives" in done.stderr
    assert len(set(rows(done.stdout).values())) == 1


def test_inspect_suggests_auto():
    assert scoda("inspect", "-", input=SNAP).stdout.split()[-2:] == ["--refine", "auto"]


def test_a_second_start_does_not_compile():
    scoda("detect", "-", input=SNAP)

    assert "Compiling" not in scoda("detect", "-", input=SNAP).stderr


def test_dblp_gives_the_papers_result(data):
    done = scoda("detect", data / "dblp/com-dblp.ungraph.txt.gz", "--engine", "classic")
    labels = rows(done.stdout)

    assert "D = 2" in done.stderr
    assert len(labels) == 317_080
    assert 186_000 <= len(set(labels.values())) <= 190_000
