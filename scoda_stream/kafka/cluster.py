"""The connection to a cluster: it creates the clients, and turns their failures into readable errors."""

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
from scoda_stream.kafka.reconciling import reconciled

log = logging.getLogger(__name__)
_Result = TypeVar("_Result")
CONNECT_SECONDS = 7  # How long connections may keep failing. A cluster that is only slow gets `REQUEST_SECONDS`.
REQUEST_SECONDS = 30

_CONSUMER_TUNING = {
    "fetch.wait.max.ms": 100,
    # The default pauses for a second when the queue is full, which cuts throughput tenfold.
    "fetch.queue.backoff.ms": 10,
    "max.partition.fetch.bytes": 4 << 20,
    "queued.max.messages.kbytes": 32 << 10,
}
_CONSUMER_REQUIRED = {
    "isolation.level": "read_committed",
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "enable.partition.eof": True,
    "auto.offset.reset": "error",  # The default would silently skip to the end of the partition.
}
_PRODUCER_TUNING = {
    "linger.ms": 20,
    "queue.buffering.max.kbytes": 32 << 10,
    "delivery.report.only.error": True,
}
_PRODUCER_REQUIRED = {
    "enable.idempotence": True,
    # Java's partitioner, so that a key lands in the same partition as it does from a Java client.
    "partitioner": "murmur2_random",
}
# A producer reports these after some other failure, so they do not name the real cause.
_SECONDARY_ERRORS = (KafkaError._FATAL, KafkaError._STATE, KafkaError._PURGE_QUEUE, KafkaError._PURGE_INFLIGHT)


class _Producer(Producer):
    """A producer that can be held in a `WeakSet`, which the client's own class cannot."""

    def flush(self, timeout: float = -1) -> int:
        try:
            return super().flush(timeout)
        except SystemError:
            # confluent-kafka 2.16 loses a fatal error's exception if a delivery report follows it in the same call.
            raise KafkaException(KafkaError(KafkaError._FATAL)) from None


_INAPPLICABLE_PROPERTIES = {
    AdminClient: (CONSUMER_ONLY, PRODUCER_ONLY),
    Consumer: (PRODUCER_ONLY,),
    _Producer: (CONSUMER_ONLY,),
}


class UnavailableError(ScodaError):
    """The cluster did not answer. Trying again later may succeed."""


class Cluster:
    """Creates the clients for one cluster, and explains their errors.

    A client's settings start from our tuning. The user's properties override that, and the settings that correctness
    requires override both.
    """

    def __init__(self, properties: Mapping[str, Any]) -> None:
        self.properties = oauth.with_oauth_defaults(properties)
        self.address = str(self.properties.get("bootstrap.servers", ""))
        self._last_error: KafkaError | None = None
        self._group_ids: set[str] = set()
        self._producers: weakref.WeakSet[Producer] = weakref.WeakSet()
        self._failed_topics: set[str] = set()
        self._admin: AdminClient | None = None
        self._admin_lock = threading.Lock()  # In Python 3.11, cached_property has one lock for all clusters.
        self._tokens = oauth.TokenCache(properties["oauth_cb"]) if "oauth_cb" in properties else None

    def __repr__(self) -> str:
        return f"Cluster({self.address!r})"  # The properties may hold secrets.

    @property
    def admin(self) -> AdminClient:
        """The shared admin client. The first use connects it, and raises if the cluster cannot be reached."""
        with self._admin_lock:
            if self._admin is None:
                self._admin = self._connect_admin()
            return self._admin

    def connect(self) -> None:
        """Fail now if the cluster is out of reach."""
        self.admin.poll(0)

    def answers(self) -> bool:
        """Whether a broker answers within a few seconds."""
        try:
            self.result(self.admin.describe_cluster(request_timeout=3))
        except (KafkaException, ScodaError):
            return False
        return True

    def consumer(self, group: str, **tuning: Any) -> Consumer:
        """Create a consumer. `group` is used unless the user has set `group.id`."""
        self._group_ids.add(self.properties.get("group.id", group))
        consumer: Consumer = self._create_client(
            Consumer, {**_CONSUMER_TUNING, "group.id": group, **tuning}, _CONSUMER_REQUIRED
        )
        return consumer

    def producer(self, on_delivery: Callable[[Any, Message], None] | None = None, **tuning: Any) -> Producer:
        def report_delivery(error: KafkaError | None, record: Message) -> None:
            if error:
                self._failed_topics.add(str(record.topic()))
            if on_delivery:
                on_delivery(error, record)

        tuning = {**_PRODUCER_TUNING, **tuning, "on_delivery": report_delivery}
        producer: Producer = self._create_client(_Producer, tuning, _PRODUCER_REQUIRED)
        self._producers.add(producer)
        return producer

    def result(self, future: "Future[_Result]") -> _Result:
        """Wait for an admin request, serving the callbacks that it may need."""
        while not wait([future], timeout=0.5).done:
            self.admin.poll(0)
        return future.result()

    def unavailable(self) -> UnavailableError:
        """Build the error for a cluster that does not answer, with the last known cause and what to check."""
        if refusal := self._refusal_message():
            return UnavailableError(refusal)
        cause = self._redacted(self._last_error.str()) if self._last_error else "no answer"
        advice = access_errors.connection_advice(self._last_error, self.properties)
        return UnavailableError(f"Cannot reach Kafka at {self.address} ({cause}). {advice}")

    @contextmanager
    def trying_to(self, action: str) -> Iterator[None]:
        """Turn the client's exceptions into one line that says what we were doing."""
        try:
            yield
        except KafkaException as failure:
            raise self.explain(failure.args[0], action) from None

    def explain(self, error: KafkaError, action: str) -> ScodaError:
        """Build a readable error from the client's. `action` completes the sentence "Could not ..."."""
        if error.code() in _SECONDARY_ERRORS:
            error = self._fatal_error() or error
        if error.code() in (*_SECONDARY_ERRORS, KafkaError.TOPIC_AUTHORIZATION_FAILED) and (
            topic := self._find_unwritable_topic(action)
        ):
            error, action = KafkaError(KafkaError.TOPIC_AUTHORIZATION_FAILED), f"write to the topic {topic}"
        if error.code() in (KafkaError._TRANSPORT, KafkaError._ALL_BROKERS_DOWN, KafkaError._TIMED_OUT):
            return self.unavailable()
        if error.code() in access_errors.AUTHORIZATION_ERRORS:
            return access_errors.missing_acl_error(error, action, self._group_ids)
        return ScodaError(f"Could not {action}: {self._redacted(error.str())}.")

    def _connect_admin(self) -> AdminClient:
        admin: AdminClient = self._create_client(AdminClient, {}, {})
        began, self._last_error = time.monotonic(), None
        # This asks about the brokers alone. Listing the topics of a large cluster can take long.
        request = admin.describe_cluster(request_timeout=REQUEST_SECONDS)
        while not wait([request], timeout=0.25).done or request.exception():
            admin.poll(0)  # The cause reaches only the error callback.
            if refusal := self._refusal_message():
                raise access_errors.RefusedError(refusal) from None
            if time.monotonic() > began + (CONNECT_SECONDS if self._last_error else REQUEST_SECONDS):
                raise self.unavailable() from None
            if request.done():
                time.sleep(0.25)
                request = admin.describe_cluster(request_timeout=REQUEST_SECONDS)
        return admin

    def _fatal_error(self) -> KafkaError | None:
        """Return the error that stopped one of our producers, if any.

        A producer reports that error, and the records that it dropped, only when it is polled.
        """
        try:
            for producer in list(self._producers):
                producer.poll(0.1)
        except KafkaException as failure:
            cause: KafkaError = failure.args[0]
            return cause
        return None

    def _find_unwritable_topic(self, action: str) -> str | None:
        """Return the topic that this user may not write to, among those where a write has failed.

        One forbidden topic makes a transaction drop the records of all its topics, so we ask the broker which it was.
        """
        names = sorted(self._failed_topics.union(re.findall(r"^write to the topic (\S+)", action)))
        self._failed_topics = set()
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

    def _refusal_message(self) -> str | None:
        """Describe the last connection error if retrying cannot fix it. Otherwise return None."""
        cause = (
            access_errors.permanent_connection_problem(self._last_error, self.properties) if self._last_error else None
        )
        return cause and f"Cannot connect to Kafka at {self.address}: {cause}."

    def _create_client(self, client_class: Any, tuning: Mapping[str, Any], required: Mapping[str, Any]) -> Any:
        log_settings = {} if "debug" in self.properties else {"log_level": 2}
        common = {"client.id": "scoda-stream", "reconnect.backoff.max.ms": 2000, **log_settings}
        user_properties = without(self.properties, *_INAPPLICABLE_PROPERTIES[client_class])
        user_properties.pop("transactional.id", None)
        user_properties = reconciled(user_properties, tuning, required)
        fixed = {"allow.auto.create.topics": False, "error_cb": self._remember_error}
        if self._tokens:
            # Fetch a token now. If the callback failed inside the client, the user would see only a ten-second wait.
            self._tokens.current(self.properties.get("sasl.oauthbearer.config"))
            fixed["oauth_cb"] = self._tokens.refresh
        with self.trying_to("set up the Kafka client from -X and -F"):
            return client_class({**common, **tuning, **user_properties, **required, **fixed})

    def _remember_error(self, error: KafkaError) -> None:
        """Keep the latest error, but do not let the vague "all brokers down" replace a more specific one."""
        if error.code() != KafkaError._ALL_BROKERS_DOWN or self._last_error is None:
            self._last_error = error
