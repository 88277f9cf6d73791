"""A file through `produce`, `run` and `query`."""

import re

import pytest
from commands import end_offsets, export, random_edges, rows, run_words, scoda
from confluent_kafka import Consumer, TopicPartition
from oracles import algorithm_1


@pytest.mark.parametrize(
    ("file", "record_format", "threshold", "nodes", "communities"),
    [
        ("dblp/com-dblp.ungraph.txt.gz", "json", 2, 317_080, range(186_000, 190_001)),
        ("amazon/out.com-amazon.gz", "packed", 4, 334_863, range(103_000, 107_001)),
    ],
    ids=["dblp", "amazon"],
)
@pytest.mark.slow
def test_real_graphs_give_the_papers_result(bootstrap, topic, data, file, record_format, threshold, nodes, communities):
    scoda("produce", data / file, "-b", bootstrap, "-t", topic, "--format", record_format, "--partitions", 3)
    log = scoda(*run_words(bootstrap, topic, "-e")).stderr
    found = export(bootstrap, topic)

    assert set(re.findall(r"D = (\d+)", log)) == {str(threshold)}
    assert len(found) == nodes
    assert len(set(found.values())) in communities
    with Consumer({"bootstrap.servers": bootstrap, "group.id": f"scoda-{topic}"}) as group:
        committed = group.committed([TopicPartition(topic, partition) for partition in range(3)], timeout=30)
    assert {place.partition: place.offset for place in committed} == end_offsets(bootstrap, topic)


def test_options_come_from_the_environment_and_nodes_can_be_looked_up(bootstrap, topic):
    edges = [*random_edges(300, 100), ("007", "7"), ("Zoë", str(2**70))]
    expected = algorithm_1(edges, 3)
    env = {"SCODA_BROKERS": bootstrap, "SCODA_TOPIC": topic, "SCODA_NO_SHUFFLE": "1", "SCODA_FORMAT": "text"}
    env |= {"SCODA_THRESHOLD": "3", "SCODA_BUFFER": "0", "SCODA_EXIT_AT_END": "true"}

    scoda("produce", "-", "--partitions", 1, input="".join(f"{u} {v}\n" for u, v in edges), env=env)
    scoda("run", "--engine", "classic", env=env)
    answer = scoda("query", "node", *expected, "nobody", env=env, check=False)

    assert rows(answer.stdout) == expected
    assert answer.returncode == 1
    assert "nobody" in answer.stderr


def test_demo_prints_a_files_communities(tmp_path):
    file = tmp_path / "pairs.txt"
    file.write_text("ann bob\ncat dan\neve fay\n")

    printed = scoda("demo", file, "--engine", "classic").stdout

    assert re.search(r"plain SCoDA +6 +3 +2\n", printed)
    assert re.search("ann bob|bob ann", printed)
