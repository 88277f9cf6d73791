"""The connection to a cluster: the clients' settings, and failures put into words."""

import logging
import re
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, Producer, TopicCollection
from confluent_kafka.admin import AclOperation, AdminClient

from scoda_stream.errors import ScodaError
from scoda_stream.kafka import access_errors, oauth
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
# What a producer reports once something else has gone wrong.
_SYMPTOMS = (KafkaError._FATAL, KafkaError._STATE, KafkaError._PURGE_QUEUE, KafkaError._PURGE_INFLIGHT)


class _Producer(Producer):
    """Unlike its base, it takes weak references."""

    def flush(self, timeout: float = -1) -> int:
        try:
            return super().flush(timeout)
        except SystemError:
            # confluent-kafka 2.16 loses a fatal error's exception if a delivery report follows it in the same call.
            raise KafkaException(KafkaError(KafkaError._FATAL)) from None


_NOT_FOR = {AdminClient: (CONSUMER_ONLY, PRODUCER_ONLY), Consumer: (PRODUCER_ONLY,), _Producer: (CONSUMER_ONLY,)}


class UnavailableError(ScodaError):
    """The cluster did not answer. It may later."""


class Cluster:
    """Makes clients from our tuning, then the user's properties, then the settings that safety needs."""

    def __init__(self, properties: Mapping[str, Any]) -> None:
        self.properties = oauth.completed(properties)
        self.address = str(self.properties.get("bootstrap.servers", ""))
        self._last_error: KafkaError | None = None
        self._groups: set[str] = set()
        self._producers: weakref.WeakSet[Producer] = weakref.WeakSet()
        self._undelivered: set[str] = set()
        self._admin: AdminClient | None = None
        self._connecting = threading.Lock()  # In Python 3.11, cached_property has one lock for all clusters.
        self._tokens = oauth.Tokens(properties["oauth_cb"]) if "oauth_cb" in properties else None

    def __repr__(self) -> str:
        return f"Cluster({self.address!r})"  # The properties may hold secrets.

    @property
    def admin(self) -> AdminClient:
        """A client that has reached the cluster."""
        with self._connecting:
            if self._admin is None:
                self._admin = self._connected()
            return self._admin

    def connect(self) -> None:
        """Fail now if the cluster is out of reach."""
        self.admin.poll(0)

    def consumer(self, group: str, **tuning: Any) -> Consumer:
        self._groups.add(self.properties.get("group.id", group))
        consumer: Consumer = self._client(Consumer, {**_CONSUMER_TUNING, "group.id": group, **tuning}, _CONSUMER_RULES)
        return consumer

    def producer(self, on_delivery: Callable[[Any, Message], None] | None = None, **tuning: Any) -> Producer:
        def delivered(error: KafkaError | None, record: Message) -> None:
            if error:
                self._undelivered.add(str(record.topic()))
            if on_delivery:
                on_delivery(error, record)

        tuning = {**_PRODUCER_TUNING, **tuning, "on_delivery": delivered}
        producer: Producer = self._client(_Producer, tuning, _PRODUCER_RULES)
        self._producers.add(producer)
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
        advice = access_errors.advice(self._last_error, self.properties)
        return UnavailableError(f"Cannot reach Kafka at {self.address} ({cause}). {advice}")

    @contextmanager
    def trying_to(self, action: str) -> Iterator[None]:
        """Turn the client's exceptions into one line that says what we were doing."""
        try:
            yield
        except KafkaException as failure:
            raise self.explain(failure.args[0], action) from None

    def explain(self, error: KafkaError, action: str) -> ScodaError:
        if error.code() in _SYMPTOMS:
            error = self._fatal_error() or error
        if error.code() in (*_SYMPTOMS, KafkaError.TOPIC_AUTHORIZATION_FAILED) and (topic := self._unwritable(action)):
            error, action = KafkaError(KafkaError.TOPIC_AUTHORIZATION_FAILED), f"write to the topic {topic}"
        if error.code() in (KafkaError._TRANSPORT, KafkaError._ALL_BROKERS_DOWN, KafkaError._TIMED_OUT):
            return self.unavailable()
        if error.code() in access_errors.DENIED:
            return access_errors.missing_acl(error, action, self._groups)
        return ScodaError(f"Could not {action}: {self._redacted(error.str())}.")

    def _connected(self) -> AdminClient:
        admin: AdminClient = self._client(AdminClient, {}, {})
        deadline = time.monotonic() + CONNECT_SECONDS
        while True:
            try:
                admin.list_topics(timeout=1)
                return admin
            except KafkaException:
                admin.poll(0)  # The cause reaches only the error callback.
                if refusal := self._refusal():
                    raise access_errors.RefusedError(refusal) from None
                if time.monotonic() > deadline:
                    raise self.unavailable() from None

    def _fatal_error(self) -> KafkaError | None:
        """Only polling a producer tells what stopped it, and which records it has dropped."""
        try:
            for producer in list(self._producers):
                producer.poll(0.1)
        except KafkaException as failure:
            cause: KafkaError = failure.args[0]
            return cause
        return None

    def _unwritable(self, action: str) -> str | None:
        """A transaction with one forbidden topic drops the records of all, so ask the broker which it was."""
        names = sorted(self._undelivered.union(re.findall(r"^write to the topic (\S+)", action)))
        self._undelivered = set()
        if not names:
            return None
        requests = self.admin.describe_topics(
            TopicCollection(names), include_authorized_operations=True, request_timeout=CONNECT_SECONDS
        )
        for name in names:
            with suppress(KafkaException):
                allowed = self.result(requests[name]).authorized_operations
                if allowed and AclOperation.WRITE not in allowed:
                    return name
        return None

    def _redacted(self, text: str) -> str:
        return access_errors.redacted(text, self.properties)

    def _refusal(self) -> str | None:
        cause = access_errors.lasting_cause(self._last_error, self.properties) if self._last_error else None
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
        if error.code() != KafkaError._ALL_BROKERS_DOWN or self._last_error is None:
            self._last_error = error
