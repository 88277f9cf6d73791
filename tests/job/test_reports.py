"""`--profiles`, `--overlap` and `--max-size` on a job, switched on and off."""

from collections import Counter
from itertools import combinations

import pytest
from commands import as_text, create, eventually, published, running, scoda, send
from confluent_kafka.admin import AdminClient
from reports import assert_follow_schema, assert_reports_agree, events, table


def clique(name, size):
    return [(f"{name}{u}", f"{name}{v}") for u, v in combinations(range(size), 2)]


def topics_of(bootstrap, name):
    found = AdminClient({"bootstrap.servers": bootstrap}).list_topics(timeout=10).topics
    return {topic.removeprefix(name) for topic in found if topic.startswith(name)}


def test_options_are_switched_on_and_off_for_an_existing_job(bootstrap, topic):
    place = ["-b", bootstrap, "-t", topic]
    create(bootstrap, topic, 2)

    def run(*flags):
        before = len(events(bootstrap, topic)) if "-events" in topics_of(bootstrap, topic) else 0
        scoda("run", *place, "-e", "--refine", "coarse", *flags)
        return (
            sorted((e["event"], e["size"]) for e in events(bootstrap, topic)[before:])
            if "--profiles" in flags
            else None
        )

    def extra_memberships():
        return {
            node: value["also"] for node, value in table(bootstrap, f"{topic}-communities").items() if "also" in value
        }

    send(bootstrap, topic, as_text([*clique("a", 6), *clique("b", 5), *clique('c"', 4), ("a0", "b0"), ("a0", "b1")]))
    run()
    assert run("--profiles", "--overlap") == [("born", 4), ("born", 5), ("born", 6)]
    assert extra_memberships() == {"a0": [published(bootstrap, topic)["b0"]]}
    assert_reports_agree(bootstrap, topic)
    for kind, values in (
        ("profile", table(bootstrap, f"{topic}-profiles")),
        ("assignment", table(bootstrap, f"{topic}-communities")),
    ):
        assert_follow_schema(kind, values.values())
    assert_follow_schema("event", events(bootstrap, topic))

    assert run("--profiles", "--profile-min-size", 5) == [("dissolved", 4)]
    assert extra_memberships() == {}
    assert_reports_agree(bootstrap, topic, min_size=5)

    run("--max-size", 3)
    assert max(Counter(published(bootstrap, topic).values()).values()) == 3
    assert run("--profiles") == []  # They are made of nodes that were there before.
    assert set(table(bootstrap, f"{topic}-profiles")) == set(published(bootstrap, topic).values())

    scoda("reset", *place, "--yes")
    assert topics_of(bootstrap, topic) == {""}


def test_a_live_job_reports_a_birth_with_no_further_input(bootstrap, topic, tmp_path):
    create(bootstrap, topic)
    send(bootstrap, topic, as_text(clique("x" * 1000, 17) + clique("y", 17)))
    words = ["run", "-b", bootstrap, "-t", topic, "--refine", "auto", "--profiles", "--snapshot-interval", "50ms"]
    with running(tmp_path / "log", *words):
        eventually(lambda: "Snapshot 1" in (tmp_path / "log").read_text())
        eventually(lambda: events(bootstrap, topic))

    assert_reports_agree(bootstrap, topic)


def test_a_job_switches_to_auto_and_keeps_births_and_parents_through_a_restart(bootstrap, topic):
    def run(refine, edges):
        send(bootstrap, topic, as_text(edges))
        log = scoda("run", "-b", bootstrap, "-t", topic, "-e", "--refine", refine, "--profiles").stderr
        return {
            key: (each["born"], each.get("parent")) for key, each in table(bootstrap, f"{topic}-profiles").items()
        }, log

    create(bootstrap, topic)
    before, _ = run("coarse", clique("a", 30))
    assert {parent for _, parent in before.values()} == {None}
    switched, log = run("auto", [])
    assert "no groups beyond what chance gives" in log

    grown, log = run("auto", clique("b", 9) + clique("c", 12))
    assert "no groups" not in log
    assert len(grown) == 3
    assert grown.items() > switched.items()
    assert all(parent == key for key, (_, parent) in grown.items())
    assert run("auto", [("b0", "c0")])[0] == grown


def test_someone_else_s_topic_of_that_name_is_neither_written_nor_deleted(bootstrap, topic):
    place = ["-b", bootstrap, "-t", topic]
    for name in (topic, f"{topic}-events"):
        create(bootstrap, name)
        send(bootstrap, name, [b"1 2"])
    scoda("run", *place, "-e")

    assert "holds other records" in scoda("run", *place, "-e", "--profiles", check=False).stderr
    scoda("reset", *place, "--yes")
    assert topics_of(bootstrap, topic) == {"", "-events"}


@pytest.mark.parametrize("flags", [["--profiles", "--engine", "classic"], ["--profile-min-size", 5]], ids=str)
def test_what_cannot_take_effect_is_refused(flags):
    refusal = scoda("run", "-b", "127.0.0.1:1", "-t", "edges", *flags, check=False)

    assert refusal.returncode == 1
    assert f"{flags[0]} needs" in refusal.stderr
