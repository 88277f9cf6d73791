import pytest
from jobs import BROKER, Stream

from scoda_stream.local.broker import LocalBroker


@pytest.fixture(scope="session")
def broker():
    """A broker of these tests' own, which they may restart."""
    with LocalBroker(properties=BROKER) as broker:
        yield broker


@pytest.fixture(params=["sketch", pytest.param("classic", marks=pytest.mark.slow)])
def stream(request, broker, topic, tmp_path):
    return Stream(broker.bootstrap, topic, tmp_path, request.param)


@pytest.fixture
def sketch(broker, topic, tmp_path):
    return Stream(broker.bootstrap, topic, tmp_path, "sketch")


@pytest.fixture
def refined(broker, topic, tmp_path):
    return Stream(broker.bootstrap, topic, tmp_path, "refined")
