"""The connection to a cluster: the clients' settings, and failures put into words."""

import logging
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from scoda_stream.errors import ScodaError
from scoda_stream.kafka import oauth, refusals
from scoda_stream.kafka.properties import CONSUMER_ONLY, PRODUCER_ONLY, without

log = logging.getLogger(__name__)
_Result = TypeVar("_Result")
CONNECT_SECONDS = 7
REQUEST_SECONDS = 30

_CONSUMER_TUNING = {
    "fetch.wait.max.ms": 100,
    "fetch.queue.backoff.ms": 10,  # The default second's pause on a full queue cuts throughput tenfold.
    "max.partition.fetch.bytes": 4 << 20,
    "queued.max.messages.kbytes": 32 << 10,
}
_CONSUMER_RULES = {
    "isolation.level": "read_committed",
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "enable.partition.eof": True,
    "auto.offset.reset": "error",  # The default skips to the end in silence.
}
_PRODUCER_TUNING = {
    "linger.ms": 20,
    "queue.buffering.max.kbytes": 32 << 10,
    "delivery.report.only.error": True,
}
_PRODUCER_RULES = {
    "enable.idempotence": True,
    "partitioner": "murmur2_random",  # Java's choice, so that joins with Java clients line up.
}
_NOT_FOR = {AdminClient: (CONSUMER_ONLY, PRODUCER_ONLY), Consumer: (PRODUCER_ONLY,), Producer: (CONSUMER_ONLY,)}


class UnavailableError(ScodaError):
    """The cluster did not answer. It may later."""


class Cluster:
    """Makes clients from our tuning, then the user's properties, then the settings that safety needs."""

    def __init__(self, properties: Mapping[str, Any]) -> None:
        self.properties = oauth.completed(properties)
        self.address = str(self.properties.get("bootstrap.servers", ""))
        self._last_error: KafkaError | None = None
        self._groups: set[str] = set()
        self._tokens = oauth.Tokens(properties["oauth_cb"]) if "oauth_cb" in properties else None

    def __repr__(self) -> str:
        return f"Cluster({self.address!r})"  # The properties may hold secrets.

    @cached_property
    def admin(self) -> AdminClient:
        """A client that has reached the cluster."""
        admin: AdminClient = self._client(AdminClient, {}, {})
        deadline = time.monotonic() + CONNECT_SECONDS
        while True:
            try:
                admin.list_topics(timeout=1)
                return admin
            except KafkaException:
                admin.poll(0)  # The cause reaches only the error callback.
                if refusal := self._refusal():
                    raise refusals.RefusedError(refusal) from None
                if time.monotonic() > deadline:
                    raise self.unavailable() from None

    def connect(self) -> None:
        """Fail now if the cluster is out of reach."""
        self.admin.poll(0)

    def consumer(self, group: str, **tuning: Any) -> Consumer:
        self._groups.add(self.properties.get("group.id", group))
        consumer: Consumer = self._client(Consumer, {**_CONSUMER_TUNING, "group.id": group, **tuning}, _CONSUMER_RULES)
        return consumer

    def producer(self, **tuning: Any) -> Producer:
        producer: Producer = self._client(Producer, {**_PRODUCER_TUNING, **tuning}, _PRODUCER_RULES)
        return producer

    def result(self, future: "Future[_Result]") -> _Result:
        """Wait for an admin request, serving the callbacks that it may need."""
        while not wait([future], timeout=0.5).done:
            self.admin.poll(0)
        return future.result()

    def unavailable(self) -> UnavailableError:
        if refusal := self._refusal():
            return UnavailableError(refusal)
        cause = self._redacted(self._last_error.str()) if self._last_error else "no answer"
        advice = refusals.advice(self._last_error, self.properties)
        return UnavailableError(f"Cannot reach Kafka at {self.address} ({cause}). {advice}")

    @contextmanager
    def trying_to(self, action: str) -> Iterator[None]:
        """Turn the client's exceptions into one line that says what we were doing."""
        try:
            yield
        except KafkaException as failure:
            raise self.explain(failure.args[0], action) from None

    def explain(self, error: KafkaError, action: str) -> ScodaError:
        if error.code() in (KafkaError._TRANSPORT, KafkaError._ALL_BROKERS_DOWN, KafkaError._TIMED_OUT):
            return self.unavailable()
        if error.code() in refusals.DENIED:
            return refusals.missing_acl(error, action, self._groups)
        return ScodaError(f"Could not {action}: {self._redacted(error.str())}.")

    def _redacted(self, text: str) -> str:
        return refusals.redacted(text, self.properties)

    def _refusal(self) -> str | None:
        cause = refusals.lasting_cause(self._last_error, self.properties) if self._last_error else None
        return cause and f"Cannot connect to Kafka at {self.address}: {cause}."

    def _client(self, kind: Any, tuning: Mapping[str, Any], rules: Mapping[str, Any]) -> Any:
        quiet = {} if "debug" in self.properties else {"log_level": 2}
        common = {"client.id": "scoda-stream", "reconnect.backoff.max.ms": 2000, **quiet}
        theirs = without(self.properties, *_NOT_FOR[kind])
        theirs.pop("transactional.id", None)
        ours = {"allow.auto.create.topics": False, "error_cb": self._note}
        if self._tokens:
            # Asked first, because the client would hide the callback's failure behind a ten-second wait.
            self._tokens.current(self.properties.get("sasl.oauthbearer.config"))
            ours["oauth_cb"] = self._tokens.refresh
        with self.trying_to("set up the Kafka client from -X and -F"):
            return kind({**common, **tuning, **theirs, **rules, **ours})

    def _note(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._last_error = error
