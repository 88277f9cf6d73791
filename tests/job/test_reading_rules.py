"""The rules for reading edges, on topics: through `produce`, relays and `inspect`."""

import json
import shlex
import signal
import subprocess
from pathlib import Path

import pytest
from commands import command, create, end_offsets, eventually, published, read, rows, scoda, send
from confluent_kafka.admin import AdminClient

CASES = Path(__file__).parents[1] / "files/cases"
PREFIXES = ["--source-prefix", "u:", "--target-prefix", "m:"]
TABLE = "day,payer,payees,amount,action\n45000,1,1;2,5,pay\n45001,2,NULL,1,pay\n"
TABLE += "45300,3,1,2,pay\n45300,4,4,2,pay\n45301,4,4,,undo\n"
FLAGS = [*PREFIXES, "--source", "2", "--target", "payees", "--weight", "amount", "--split", ";", "--missing", "NULL"]
FLAGS += ["--time", "1", "--time-format", "excel", "--delete-when", "action=undo"]


def topics(bootstrap):
    return set(AdminClient({"bootstrap.servers": bootstrap}).list_topics(timeout=10).topics)


@pytest.mark.parametrize("record_format", ["json", "packed"])
def test_the_flags_that_read_a_file_read_the_topic_made_from_it(bootstrap, topic, record_format):
    where, skip, forget = ["-b", bootstrap, "-t", topic], ["--on-bad-record", "skip"], ["--forget-after", "9999d"]
    scoda("produce", "-", *where, *FLAGS, *skip, "--no-shuffle", "--format", record_format, input=TABLE)

    scoda("run", *where, "-e", *FLAGS, *forget)

    assert set(published(bootstrap, topic)) == set(rows(scoda("detect", "-", *FLAGS, *skip, input=TABLE).stdout))
    assert set(published(bootstrap, topic)) == {"u:1", "u:3", "m:1", "m:2"}


def test_produced_and_other_records_can_share_a_topic(bootstrap, topic):
    flags = ["-b", bootstrap, "-t", topic, "--source", "payer", "--target", "payee", "--weight", "amount"]
    scoda("produce", "-", *flags, "--format", "text", input="amount,payer,payee\n5,ada,bo\n")
    send(bootstrap, topic, [b'{"payer": "cy", "payee": "di", "amount": 1}', b'{"src": 1, "dst": 2, "weight": 1}'])

    scoda("run", *flags, "-e")
    refused = scoda("run", *flags, "-e", "--name", f"{topic}-2", *PREFIXES, check=False)

    assert set(published(bootstrap, topic)) == {"ada", "bo", "cy", "di"}
    assert len(read(bootstrap, f"{topic}-rejected")) == 1
    assert (refused.returncode, "cannot be applied" in refused.stderr) == (1, True)


def test_a_relay_and_its_processor_add_a_prefix_once(bootstrap, topic):
    create(bootstrap, topic)
    send(bootstrap, topic, [b'{"to": [1, 2]}'], key=(1).to_bytes(8))
    flags = ["-b", bootstrap, "-e", "--source", "@key", "--key-format", "long", *PREFIXES]

    scoda("relay", *flags, "-t", topic, "--to", f"{topic}-frames")
    scoda("run", *flags, "-t", f"{topic}-frames")

    assert set(published(bootstrap, f"{topic}-frames")) == {"u:1", "m:1", "m:2"}


def test_a_job_warns_of_what_a_file_would_ask(bootstrap, topic):
    create(bootstrap, topic)
    event = {"user": 1, "film": 1, "year": 1995, "action": "like"}
    changes = [{}] * 50 + [{"film": "NULL"}, {"film": "1.0"}, {"action": "unlike"}]
    send(bootstrap, topic, [json.dumps(event | change).encode() for change in changes])
    flags = ["--source", "user", "--target", "film", "--time", "year", "--half-life", "1d"]

    said = scoda("run", "-b", bootstrap, "-t", topic, "-e", *flags).stderr

    for advice in ("--source-prefix", "--missing 'NULL'", "'1.0' looks like", "--time-format %Y", "action=unlike"):
        assert advice in said


@pytest.mark.parametrize(
    ("content", "flags"), [("1 2\n17\n", []), ("src,dst,op\n1,2,delete\n", ["--no-shuffle", "--format", "text"])]
)
def test_a_failed_produce_leaves_no_topic(bootstrap, topic, content, flags):
    assert scoda("produce", "-", "-b", bootstrap, "-t", topic, *flags, input=content, check=False).returncode == 1
    eventually(lambda: topic not in topics(bootstrap), 5)


def test_an_interrupted_produce_says_how_many_edges_were_sent(bootstrap, topic):
    words = command("produce", "-", "-b", bootstrap, "-t", topic, "--no-shuffle")
    with subprocess.Popen(words, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdin.write("".join(f"{10**17 + node} {10**17}\n" for node in range(60_000)))
        process.stdin.flush()
        eventually(lambda: topic in topics(bootstrap))
        process.send_signal(signal.SIGINT)
        said = process.stderr.read()

    assert process.returncode == 1
    assert f"The first {sum(end_offsets(bootstrap, topic).values()):,} edges were sent" in said


def suggested(report):
    return shlex.split(report.split("Start from:")[1])[1:]


@pytest.mark.parametrize(
    ("name", "nodes"), [("ratings.csv", 7), ("bank-columns.csv", 5), ("recipients.csv", 4), ("adjacency.txt", 7)]
)
def test_inspect_suggests_a_command_that_reads_the_file(name, nodes):
    report = scoda("inspect", CASES / name).stdout

    assert "Suspicious:" in report
    assert len(rows(scoda(*suggested(report)).stdout)) == nodes


def test_inspect_shows_a_topic_and_writes_nothing(bootstrap, topic):
    create(bootstrap, topic, 2)
    send(bootstrap, topic, [b'{"payer": {"id": "ada"}, "payee": "\\u001b[2Jbo", "amount": 2.5}', None])

    report = scoda("inspect", "-b", bootstrap, "-t", topic).stdout
    again = scoda("inspect", *suggested(report)[1:-2], "--weight", "amount").stdout

    assert "JSON (50%)" in report
    assert "1 of 2 records would be rejected" in report
    assert "'ada' - '\\x1b[2Jbo', weight 2.5" in again
    assert "invisible character" in again
    assert [name for name in topics(bootstrap) if name.startswith(topic)] == [topic]
