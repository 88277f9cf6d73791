import json
import urllib.request

import numpy as np
from commands import create, eventually, export, rows, running, scoda, send

from scoda_stream import planted_partition
from scoda_stream.local.broker import free_port


def lines(edges):
    return "".join(f"{u} {v}\n" for u, v in edges.tolist())


def test_dblp_gives_one_export_in_any_order_and_partitioning(bootstrap, topic, data, tmp_path):
    file = data / "dblp/com-dblp.ungraph.txt.gz"
    edges = np.loadtxt(file, np.int64)
    scoda("detect", file, "-o", tmp_path / "detected.tsv")
    detected = rows((tmp_path / "detected.tsv").read_text())
    streams = {"file": (edges, 1), "reversed": (edges[::-1], 6), "doubled": (np.hstack([edges, edges[:, ::-1]]), 6)}

    for name, (stream, partitions) in streams.items():
        place = ["-b", bootstrap, "-t", f"{topic}-{name}"]
        flags = ["--no-shuffle", "--format", "packed", "--partitions", partitions]
        scoda("produce", "-", *place, *flags, input=lines(stream.reshape(-1, 2)))
        scoda("run", *place, "-e")
        assert export(bootstrap, f"{topic}-{name}") == detected
    scores = scoda("score", tmp_path / "detected.tsv", "--truth", data / "dblp/com-dblp.all.cmty.txt.gz", "--json")
    assert 0.225 <= json.loads(scores.stdout)["f1"] <= 0.245


def test_refinement_and_threshold_change_on_an_existing_job_and_ids_outlive_restarts(bootstrap, topic):
    edges = np.random.default_rng(0).permutation(planted_partition(12, 40)[0])
    create(bootstrap, topic, 3)

    def run(*flags):
        scoda("run", "-b", bootstrap, "-t", topic, "-e", *flags)
        return export(bootstrap, topic)

    send(bootstrap, topic, lines(edges[:-50]).splitlines())
    plain, coarse = run(), run("--refine", "coarse")
    assert len(set(plain.values())) > len(set(coarse.values())) == 12

    send(bootstrap, topic, lines(edges[-50:]).splitlines())
    assert run("--refine", "coarse") == coarse
    assert run() == rows(scoda("detect", "-", input=lines(edges)).stdout)
    assert run("--threshold", 3) == rows(scoda("detect", "-", "--threshold", 3, input=lines(edges)).stdout)
    assert "--sample 8" in scoda("run", "-b", bootstrap, "-t", topic, "-e", "--sample", 8, check=False).stderr


def test_health_answers_while_refinement_runs(bootstrap, topic, tmp_path):
    edges, port, log = np.random.default_rng(0).integers(0, 100_000, (600_000, 2)), free_port(), tmp_path / "log"
    scoda("produce", "-", "-b", bootstrap, "-t", topic, "--format", "packed", input=lines(edges))

    def refining():
        try:
            with urllib.request.urlopen(f"http://127.0.0.1:{port}/healthz", timeout=5) as answer:
                return answer.read() == b"taking a snapshot\n"
        except OSError:
            return False

    with running(log, "run", "-b", bootstrap, "-t", topic, "--refine", "coarse", "--metrics-port", port):
        eventually(refining)
        assert "Snapshot 1" not in log.read_text()
        eventually(lambda: "Snapshot 1" in log.read_text())
