"""What a release has stored opens whole, and a job goes on from it."""

import csv
import io
from pathlib import Path

import pytest
from commands import create, eventually, export, published, read, scoda, send
from recordings import as_bytes, load, memberships, record_topic, replay_group, replay_topics, reports
from released_jobs import JOBS, ReleasedJob, feed, processor_input, relay_group, run_words

from scoda_stream.records import frames

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def replay(bootstrap, topic, job, recording):
    replay_topics(bootstrap, topic, recording["topics"], processor_input(topic, job))
    if job.relayed:
        replay_group(bootstrap, relay_group(topic), topic, recording["relay offsets"])

    def offsets(partitions):
        return [(partition["end"], [record["offset"] for record in partition["records"]]) for partition in partitions]

    for suffix, partitions in recording["topics"].items():
        eventually(
            lambda suffix=suffix, p=partitions: offsets(record_topic(bootstrap, topic + suffix)) == offsets(p), 20
        )


@pytest.mark.parametrize(
    "path",
    [path for release in RELEASES for name in JOBS if (path := release / f"{name}.json.gz").exists()],
    ids=lambda path: f"{path.parent.name}-{path.name.partition('.')[0]}",
)
def test_a_released_job_is_read_and_carried_on(bootstrap, topic, path):
    job, recording = JOBS[path.name.partition(".")[0]], load(path)
    own = processor_input(topic, job)
    replay(bootstrap, topic, job, recording)
    assert memberships(bootstrap, own) == recording["stored"]
    if job.has_profiles:
        for question, answers in reports(bootstrap, own).items():
            expected = recording["reports"][question]
            assert len(answers) == len(expected) > 0
            assert all(then.items() <= now.items() for then, now in zip(expected, answers, strict=True))

    feed(bootstrap, topic, job, 2)
    assert "Restored snapshot" in scoda(*run_words(bootstrap, topic, job), *job.refine, "-e").stderr
    assert (found := memberships(bootstrap, own)) == recording["carried on"]
    assert found != recording["stored"] or job.refine  # Refined groups may be whole already. See the last check.
    assert published(bootstrap, own) == {node: communities.split("\t")[0] for node, communities in found.items()}
    assert len(read(bootstrap, f"{own}-rejected")) == 3

    if job.refine:  # Plain labels are read off the sampled edges, so they show that every one of those was restored.
        scoda(*run_words(bootstrap, topic, job), "-e")
        assert export(bootstrap, own) == recording["carried on unrefined"]


def test_removed_nodes_that_were_published_with_an_empty_community_are_healed(bootstrap, topic):
    replay(bootstrap, topic, ReleasedJob([]), {"topics": load(Path(__file__).parent / "db177b4/removal.json.gz")})
    nodes = {f"customer-{letter}" for letter in "abcdef"}
    assert "" in published(bootstrap, topic).values()
    assert set(export(bootstrap, topic)) == nodes
    assert scoda("query", "node", "customer-y", "-b", bootstrap, "-t", topic, check=False).returncode == 1

    assert "will be removed" in scoda("run", "-b", bootstrap, "-t", topic, "-e").stderr

    assert published(bootstrap, topic) == export(bootstrap, topic)
    assert set(published(bootstrap, topic)) == nodes


@each_release
def test_released_frames_hold_the_rows_of_their_files(release):
    for recorded in load(release / "frames.json.gz").values():
        table = list(csv.DictReader(io.StringIO(recorded["file"])))
        [edges] = [frames.unpack(as_bytes(frame)) for frame in recorded["frames"]]

        assert edges.ends.strings() == [row[end] for row in table for end in ("src", "dst")]
        assert {name: column.tolist() for name, column in edges.columns.items()} == {
            name: [float(row[field]) for row in table]
            for name, field in (("weights", "w"), ("times", "t"))
            if field in table[0]
        }


@each_release
def test_a_job_reads_released_frames(bootstrap, topic, release):
    recorded = load(release / "frames.json.gz")["text"]
    create(bootstrap, topic)
    send(bootstrap, topic, map(as_bytes, recorded["frames"]))
    scoda("run", "-b", bootstrap, "-t", topic, "-e")

    assert export(bootstrap, topic) == recorded["labels"]
