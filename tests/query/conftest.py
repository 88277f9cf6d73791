"""Jobs that both the tests of the page and those of the other readers ask."""

import uuid
from pathlib import Path

import pytest
from commands import as_text, create, random_edges, scoda, send
from released.recordings import load, replay_topics

ROOT = Path(__file__).parents[2]


def run_auto(bootstrap, name):
    scoda("run", "-b", bootstrap, "-t", name, "--refine", "auto", "--profiles", "-e")
    return name


@pytest.fixture(scope="session")
def payments(bootstrap):
    """The name of a finished job that has the sample's 10 groups."""
    name = f"payments-{uuid.uuid4().hex[:8]}"
    scoda("produce", ROOT / "examples/payments.csv", "-b", bootstrap, "-t", name)
    return run_auto(bootstrap, name)


@pytest.fixture(scope="session")
def noise(bootstrap):
    """The name of a finished job that has read a random graph."""
    name = f"noise-{uuid.uuid4().hex[:8]}"
    create(bootstrap, name)
    send(bootstrap, name, as_text(random_edges(2000, 300)))
    return run_auto(bootstrap, name)


@pytest.fixture(scope="session")
def earlier(bootstrap):
    """The name of a job whose profiles and events have no evidence, parent or born."""
    name = f"earlier-{uuid.uuid4().hex[:8]}"
    replay_topics(bootstrap, name, load(ROOT / "tests/released/db177b4/profiles-overlap-cap.json.gz")["topics"], name)
    return name
