"""What an operator is told when stored things go wrong, and that doing as told works."""

import json

import numpy as np
import pytest
from commands import create, eventually, export, published, read, running, scoda, send
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient, NewPartitions


class Job:
    """Has read the edge 1-2."""

    def __init__(self, bootstrap, topic):
        self.place, self.admin = ["-b", bootstrap, "-t", topic], AdminClient({"bootstrap.servers": bootstrap})
        self._bootstrap, self._topic = bootstrap, topic
        create(bootstrap, topic)
        send(bootstrap, topic, [b"1 2"])
        self.run()

    def run(self, *more):
        scoda("run", *self.place, "-e", *more)
        return set(export(self._bootstrap, self._topic))

    def refusal(self):
        done = scoda("run", *self.place, "-e", check=False)
        assert done.returncode == 1
        return done.stderr.splitlines()[-1]

    def delete(self, name):
        self.admin.delete_topics([name])[name].result()
        eventually(lambda: name not in self.admin.list_topics(timeout=10).topics)


@pytest.fixture
def job(bootstrap, topic):
    return Job(bootstrap, topic)


def test_input_lost_to_retention_is_never_skipped_unasked(job, bootstrap, topic):
    send(bootstrap, topic, [b"3 4", b"5 6", b"7 8"])
    (request,) = job.admin.delete_records([TopicPartition(topic, 0, 3)]).values()
    request.result()

    assert f"{topic}[0] has lost offsets 1 to 2" in job.refusal()
    assert job.run("--on-lost-input", "continue") == {"1", "2", "7", "8"}


def test_a_recreated_input_can_be_read_into_the_same_graph(job, bootstrap, topic):
    job.delete(topic)
    create(bootstrap, topic)
    send(bootstrap, topic, [b"3 4", b"5 6"])

    assert "--on-lost-input=continue" in job.refusal()
    assert job.run("--on-lost-input", "continue") == job.run() == set("123456")


@pytest.mark.parametrize("fault", ["damaged manifest", "format 99", "missing", "damaged chunk"])
def test_a_bad_checkpoint_is_refused_until_the_job_is_reset(job, bootstrap, topic, fault):
    state = f"{topic}-state"
    if fault == "missing":
        job.delete(state)
    elif fault == "damaged chunk":
        records = read(bootstrap, state)
        job.delete(state)
        create(bootstrap, state, 2, {"cleanup.policy": "compact"})
        for record in records:
            value = record.value() + b"x" * record.partition()
            send(bootstrap, state, [value], key=record.key(), partition=record.partition())
    else:
        value = json.dumps({"version": 99 if fault == "format 99" else 1, "manifest": {}})
        send(bootstrap, state, [value], key=b"manifest", partition=0)

    if fault == "missing":
        assert "is missing, though" in scoda("query", "top", *job.place, check=False).stderr
    refusal = job.refusal()
    if fault == "missing":  # The job has made its topic again, empty.
        assert refusal in scoda("query", "top", *job.place, check=False).stderr
    scoda("reset", *job.place, "--yes")

    assert fault in refusal
    assert "scoda reset" in refusal
    assert job.run() == {"1", "2"}


def test_a_spoilt_communities_topic_is_filled_again_from_the_checkpoint(job, bootstrap, topic):
    communities = f"{topic}-communities"
    job.admin.create_partitions([NewPartitions(communities, 3)])[communities].result()
    eventually(lambda: len(job.admin.list_topics(communities, timeout=10).topics[communities].partitions) == 3)
    assert "Delete that topic" in job.refusal()
    job.delete(communities)

    assert job.run() == set(published(bootstrap, topic)) == {"1", "2"}


def test_a_restart_names_each_setting_that_has_changed(job, bootstrap, topic):
    refined = scoda("run", *job.place, "-e", "--refine", "fine", "--missing", "NULL").stderr
    plain = scoda("run", *job.place, "-e").stderr

    assert "with no --refine, and now has --refine fine" in refined
    assert "with --refine fine, and now has no --refine. Every node will get plain SCoDA's" in plain
    assert "read with --missing NULL, and now with no flags" in plain
    assert "D = 0" not in plain
    assert "Warning" not in scoda("run", *job.place, "-e").stderr


def test_reset_asks_first_and_spares_a_running_job(job, bootstrap, topic, tmp_path):
    log = tmp_path / "log"
    assert [scoda("reset", *job.place, input=answer, check=False).returncode for answer in ("", "n\n")] == [1, 1]
    with running(log, "run", *job.place, "--log-format", "json") as process:
        eventually(lambda: "Restored" in log.read_text())
        assert "is running" in scoda("reset", *job.place, "--yes", check=False).stderr
        process.terminate()
        process.wait(30)
    assert set(published(bootstrap, topic)) == {"1", "2"}
    assert {json.loads(line)["level"] for line in log.read_text().splitlines()} == {"info"}

    scoda("reset", *job.place, input="y\n")
    assert [name for name in job.admin.list_topics(timeout=10).topics if name.startswith(topic)] == [topic]


def test_a_snapshot_comes_early_rather_than_outgrow_its_transaction(bootstrap, topic):
    place = ["-b", bootstrap, "-t", topic]
    edges = "".join(f"{u} {v}\n" for u, v in np.arange(600_000).reshape(-1, 2).tolist())
    scoda("produce", "-", *place, "--format", "packed", input=edges)

    log = scoda("run", *place, "-e", "--snapshot-interval", "1h", "--transaction-timeout", "10s").stderr

    assert log.count("Snapshot") > 1
    assert "600,000 nodes" in log
