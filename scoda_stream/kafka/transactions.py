"""Writes that happen whole or not at all."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException, TopicPartition

from scoda_stream.errors import ScodaError
from scoda_stream.kafka.access_errors import RefusedError
from scoda_stream.kafka.cluster import Cluster, UnavailableError
from scoda_stream.kafka.sending import Sender
from scoda_stream.native.threads import call_with_timeout

log = logging.getLogger(__name__)
_Result = TypeVar("_Result")
_ATTEMPTS = 5
MAX_SENT_BYTES = 2 << 20  # The largest record that a transaction takes.
_FENCED = (KafkaError._FENCED, KafkaError.PRODUCER_FENCED, KafkaError.INVALID_PRODUCER_EPOCH)
_REBALANCED = (KafkaError.ILLEGAL_GENERATION, KafkaError.UNKNOWN_MEMBER_ID, KafkaError.REBALANCE_IN_PROGRESS)


class FencedError(ScodaError):
    """Another process has taken over this transactional id, or the partitions whose offsets it commits."""


class StuckError(ScodaError):
    """The client is of no further use, and its transaction was not committed."""


class OverdueError(ScodaError):
    """A transaction outlasted its timeout."""


class Transactions(Sender):
    """Making one fences every earlier holder of `identity`, and aborts what it left open. It will write to `topic`."""

    def __init__(self, cluster: Cluster, identity: str, timeout: float, topic: str) -> None:
        tuning: dict[str, Any] = {
            "transactional.id": identity,
            "transaction.timeout.ms": int(timeout * 1000),
            "message.max.bytes": MAX_SENT_BYTES,
            "batch.size": 512 << 10,
            "retry.backoff.ms": 20,
            "metadata.recovery.strategy": "none",  # Bootstrapping anew loses the coordinator: see `send_offsets`.
        }
        super().__init__(cluster, **tuning)
        self._cluster, self._timeout = cluster, timeout
        self._began = time.monotonic()
        with cluster.trying_to(f"start transactions as {identity}"):
            with suppress(KafkaException):  # Without a connection, the client would look for one again in 0.5 s.
                self.producer.list_topics(topic, timeout=1)
            self._repeat(self.producer.init_transactions)

    @property
    def elapsed(self) -> float:
        """Seconds since the last transaction began."""
        return time.monotonic() - self._began

    def run(self, write: Callable[[], _Result]) -> _Result:
        """Commit what `write` sends. It is called again if the transaction has to be aborted."""
        with self._cluster.trying_to("commit a transaction"):
            for attempt in range(1, _ATTEMPTS + 1):
                try:
                    return self._attempt(write)
                except (KafkaException, UnavailableError) as failure:
                    self._abort(failure, last=attempt == _ATTEMPTS)
        raise AssertionError

    def flush(self) -> None:
        super().flush()
        if self.failure:
            raise KafkaException(self.failure[0])

    def send_offsets(self, topic: str, offsets: Mapping[int, int], group: object) -> None:
        places = [TopicPartition(topic, *place) for place in offsets.items()]
        send = partial(self.producer.send_offsets_to_transaction, places, group)
        try:
            # Once the group's coordinator has left the cluster, librdkafka ignores the timeout and waits for ever.
            self._repeat(lambda seconds: call_with_timeout(2 * seconds, partial(send, seconds)))
        except TimeoutError:
            raise StuckError("The Kafka client lost the group's coordinator, so it is being replaced.") from None

    def _attempt(self, write: Callable[[], _Result]) -> _Result:
        self.failure, self._began = None, time.monotonic()
        self.producer.begin_transaction()
        result = write()
        self._commit()
        return result

    def _commit(self) -> None:
        self._repeat(self.producer.commit_transaction)

    def _abort(self, failure: Exception, last: bool) -> None:
        error = self.failure[0] if self.failure else failure.args[0]
        action = f"write to the topic {self.failure[1]}" if self.failure else "commit a transaction"
        cause = self._cluster.explain(error, action) if isinstance(error, KafkaError) else failure
        if self.elapsed > self._timeout:
            raise OverdueError(
                f"A transaction outlasted its timeout of {self._timeout:g} s, so it may not have been committed. "
                f"Check the brokers, or raise --transaction-timeout. The last error: {cause}"
            ) from None
        try:
            self._repeat(self.producer.abort_transaction)
        except KafkaException as refusal:
            errors = (error, refusal.args[0])
            if any(isinstance(one, KafkaError) and (one.code() in _FENCED or "fenced" in one.str()) for one in errors):
                raise FencedError("Another process has taken over this job.") from None
            raise cause from None
        if isinstance(error, KafkaError) and error.code() in _REBALANCED:
            raise FencedError("The group has reassigned its partitions.") from None
        if last or isinstance(cause, RefusedError):
            raise cause from None
        log.warning("%s Trying again.", cause)

    def _repeat(self, call: Callable[[float], object]) -> None:
        """A call that timed out has an unknown outcome, and must be repeated to learn it."""
        while True:
            self.producer.poll(0)  # These calls do not serve the OAuth callback.
            try:
                call(5)
                return
            except KafkaException as failure:
                if not failure.args[0].retriable() or self.elapsed > self._timeout:
                    raise
                log.warning("Waiting for Kafka: %s", failure.args[0].str())
