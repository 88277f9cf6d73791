"""`evidence`, `parent` and `born` in the shell, Python and HTTP, compared with what a real job's topics hold."""

import json
from operator import attrgetter, itemgetter

import pytest
from commands import eventually, read, scoda
from connectors.connector_examples import validator
from serving import served, table

from scoda_stream import Client, ScodaError

FACTS = ("evidence", "parent", "born")
NO_GROUPS = "no groups beyond what chance gives"
fields_of, items_of = attrgetter("community", *FACTS), itemgetter("community", *FACTS)


@pytest.fixture(scope="module")
def ranked(bootstrap, payments):
    """Each community with its three facts, by falling evidence."""
    profiles = table(bootstrap, f"{payments}-profiles")
    assert len(profiles) == 10
    rows = (items_of(profile | {"community": name}) for name, profile in profiles.items())
    return sorted(rows, key=itemgetter(1), reverse=True)


def query(bootstrap, job, *words, **options):
    return scoda("query", *words, "-b", bootstrap, "-t", job, **options)


def lines(done):
    return [line.split("\t") for line in done.stdout.splitlines()]


def test_the_client_ranks_by_evidence(bootstrap, payments, ranked):
    with Client(bootstrap, payments) as client:
        assert list(map(fields_of, client.largest(by="evidence"))) == ranked
        assert list(map(fields_of, client.largest(3, 2, by="evidence"))) == ranked[2:5]
        assert set(map(fields_of, client.largest())) == set(ranked)
        assert [fields_of(client.profile(name)) for name, *_ in ranked] == ranked
        assert {(e.community, e.evidence, e.born) for e in client.events()} == {(c, e, b) for c, e, _, b in ranked}
        assert client.stats().remark is None


def test_the_shell_ranks_by_evidence(bootstrap, payments, ranked):
    as_text = [list(map(str, row)) for row in ranked]
    top = query(bootstrap, payments, "top", "--by", "evidence")
    first = json.loads(query(bootstrap, payments, "top", "--by", "evidence", "-n", 1, "--json").stdout)
    profile = lines(query(bootstrap, payments, "community", ranked[0][0]))
    events = lines(query(bootstrap, payments, "events"))

    assert [[row[0], *row[3:]] for row in lines(top)] == as_text
    assert NO_GROUPS not in top.stderr
    assert items_of(first) == ranked[0]
    assert profile[4:7] == [[name, value] for name, value in zip(FACTS, as_text[0][1:], strict=True)]
    assert {(row[3], *row[6:8]) for row in events} == {(c, e, b) for c, e, _, b in as_text}


def test_http_ranks_by_evidence(bootstrap, payments, ranked, tmp_path):
    with served(tmp_path / "log", bootstrap, payments) as ask:
        eventually(lambda: ask("/readyz")[0] == 200)
        rising = ask("/v1/communities?by=evidence&order=asc")[1]

        assert (rising["total"], list(map(items_of, rising["communities"]))) == (10, ranked[::-1])
        assert items_of(ask(f"/v1/communities/{ranked[0][0]}")[1]) == ranked[0]
        stored = [json.loads(record.value()) for record in read(bootstrap, f"{payments}-events")]
        for event, answer in zip(stored, ask("/v1/events")[1]["events"][::-1], strict=True):
            assert event == {name: value for name, value in answer.items() if value is not None}


def test_the_published_schemas_allow_the_records_of_this_release_and_earlier_ones(bootstrap, payments, earlier):
    for job in (payments, earlier):
        for kind in ("profile", "event"):
            values = [record.value() for record in read(bootstrap, f"{job}-{kind}s") if record.value()]
            assert values
            for value in values:
                validator(kind).validate(json.loads(value))


def test_the_shell_says_when_there_are_no_groups(bootstrap, noise):
    top = query(bootstrap, noise, "top")

    assert NO_GROUPS in top.stderr
    assert [size for _, size in lines(top)] == ["300"]
    assert lines(query(bootstrap, noise, "stats"))[-1] == ["remark", NO_GROUPS]


def test_profiles_of_an_earlier_release_are_shown_but_not_ranked_by_evidence(bootstrap, earlier):
    with Client(bootstrap, earlier) as client:
        name = client.largest(by="cohesion")[0].community
        assert fields_of(client.profile(name)) == (name, None, None, None)
        assert {(event.evidence, event.born) for event in client.events()} == {(None, None)}
        with pytest.raises(ScodaError, match="no evidence, since an earlier release wrote them"):
            client.largest(by="evidence")

    shown = {field for field, *_ in lines(query(bootstrap, earlier, "community", name))}
    assert "cohesion" in shown
    assert shown.isdisjoint(FACTS)
