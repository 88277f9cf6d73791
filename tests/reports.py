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
    """Each large community has a profile of its size, and the events lead to just those, each born only once."""
    sizes = {key: size for key, size in Counter(published(bootstrap, name).values()).items() if size >= min_size}

    assert {key: profile["size"] for key, profile in table(bootstrap, f"{name}-profiles").items()} == sizes
    assert alive_after(events(bootstrap, name)) == set(sizes)


def alive_after(history):
    """The communities that these events leave. Each event must fit the ones before it."""
    alive = set()
    for event in history:
        kind, community, others = event["event"], event["community"], set(event["others"])
        assert kind == "merged" or (community in alive) != (kind == "born"), event
        assert others <= alive if kind == "merged" else alive.isdisjoint(others), event
        alive = (alive ^ others | {community}) - ({community} if kind == "dissolved" else set())
    return alive
