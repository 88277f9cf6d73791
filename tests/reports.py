"""The topics of `--profiles` as another client reads them, held against the assignments and the published schemas."""

import json
from collections import Counter
from pathlib import Path

import jsonschema
from commands import published, read

SCHEMAS = Path(__file__).parents[1] / "connectors/schemas"


def table(bootstrap, topic):
    latest = {record.key().decode(): record.value() for record in read(bootstrap, topic)}
    return {key: json.loads(value) for key, value in latest.items() if value}


def events(bootstrap, name):
    return [json.loads(record.value()) for record in read(bootstrap, f"{name}-events")]


def assert_follow_schema(kind, values):
    validator = jsonschema.Draft7Validator(json.loads((SCHEMAS / f"{kind}.schema.json").read_text()))
    assert values
    for value in list(values)[:50]:
        validator.validate(value)


def assert_reports_agree(bootstrap, name, min_size=3):
    """Each large community has a profile of its size, and the events lead to those with evidence, each born once."""
    sizes = {key: size for key, size in Counter(published(bootstrap, name).values()).items() if size >= min_size}

    profiles = table(bootstrap, f"{name}-profiles")

    assert {key: profile["size"] for key, profile in profiles.items()} == sizes
    assert_events_lead_to(events(bootstrap, name), profiles, nodes=len(published(bootstrap, name)))


def assert_events_lead_to(history, profiles, nodes):
    """A community of most of the nodes may have a little evidence, and still be only the background."""
    with_evidence = {key for key, profile in profiles.items() if profile["evidence"] > 0}
    background = {key for key, profile in profiles.items() if 2 * profile["size"] > nodes and profile["evidence"] < 1}

    assert with_evidence - background <= alive_after(history) <= with_evidence
    assert all(event["evidence"] > 0 and 0 < event["born"] <= event["snapshot"] for event in history)


def alive_after(history):
    """The communities that these events leave. Each event must fit the ones before it."""
    alive = set()
    for event in history:
        kind, community, others = event["event"], event["community"], set(event["others"])
        assert kind == "merged" or (community in alive) != (kind == "born"), event
        assert others <= alive if kind == "merged" else alive.isdisjoint(others), event
        alive = (alive ^ others | {community}) - ({community} if kind == "dissolved" else set())
    return alive
