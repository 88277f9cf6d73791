import json
import time

import numpy as np
import pytest
from commands import (
    create,
    eventually,
    export,
    groups,
    metrics_address,
    published,
    read,
    rows,
    running,
    scoda,
    scrape,
    send,
)

from scoda_stream import planted_partition, score


def lines(edges):
    return "".join(f"{u} {v}\n" for u, v in edges.tolist())


@pytest.mark.slow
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


def test_once_input_is_quiet_a_live_job_has_the_groups_of_detect_and_writes_no_more(bootstrap, topic, tmp_path):
    edges, log = np.random.default_rng(0).permutation(planted_partition(300, 20, degree=8)[0]), tmp_path / "log"
    expected = groups(rows(scoda("detect", "-", "--refine", "fine", input=lines(edges)).stdout))
    create(bootstrap, topic)
    flags = ["--refine", "fine", "--snapshot-interval", "100ms", "--metrics-port", 0]

    with running(log, "run", "-b", bootstrap, "-t", topic, *flags):
        for sent in (len(edges) - 500, len(edges)):
            send(bootstrap, topic, lines(edges[:sent] if sent < len(edges) else edges[-500:]).splitlines())
            eventually(lambda sent=sent: f": {sent:,} edges" in log.read_text())
        eventually(lambda: groups(published(bootstrap, topic)) == expected)
        eventually(lambda: scrape(metrics_address(log))["scoda_full_pass_running_seconds"] == 0)
        time.sleep(0.5)
        metrics = scrape(metrics_address(log))
        time.sleep(1)
        later = scrape(metrics_address(log))

    assert metrics["scoda_snapshots_total"] == later["scoda_snapshots_total"]
    assert metrics["scoda_full_passes_total"] == later["scoda_full_passes_total"] > 0
    assert metrics["scoda_full_pass_age_seconds"] + 1 <= later["scoda_full_pass_age_seconds"] < 60
    assert 0 < metrics["scoda_full_pass_duration_seconds"] < 60
    assert 0 < metrics["scoda_commit_delay_seconds_sum"] / metrics["scoda_commit_delay_seconds_count"] < 90
    assert metrics["scoda_moved_nodes_total"] == len(read(bootstrap, f"{topic}-communities"))
    whole = score(published(bootstrap, topic), graph=edges)["modularity"]
    assert metrics["scoda_sample_modularity"] == pytest.approx(whole, abs=0.001)
