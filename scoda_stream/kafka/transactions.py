"""Kafka transactions, with retries: either all of a transaction's records are committed or none is."""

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
_ABORT_SECONDS = 5
_MAX_ATTEMPTS = 5
MAX_SENT_BYTES = 2 << 20  # The largest record that a transaction takes.
_FENCED_ERRORS = (KafkaError._FENCED, KafkaError.PRODUCER_FENCED, KafkaError.INVALID_PRODUCER_EPOCH)
_REBALANCE_ERRORS = (KafkaError.ILLEGAL_GENERATION, KafkaError.UNKNOWN_MEMBER_ID, KafkaError.REBALANCE_IN_PROGRESS)


class FencedError(ScodaError):
    """Another process has taken over this transactional id, or the partitions whose offsets it commits."""


class ClientHungError(ScodaError):
    """The client has hung and must be replaced. Its transaction was not committed."""


class TransactionTimeoutError(ScodaError):
    """A transaction outlasted its timeout."""


class Transactions(Sender):
    """A transactional producer, whose transactional id is `identity`.

    Creating one fences every earlier producer with that id, and aborts any transaction that it left open. `topic` is
    a topic that will be written to. Its metadata is fetched first, to open a connection.
    """

    def __init__(self, cluster: Cluster, identity: str, timeout: float, topic: str) -> None:
        tuning: dict[str, Any] = {
            "transactional.id": identity,
            "transaction.timeout.ms": int(timeout * 1000),
            "message.max.bytes": MAX_SENT_BYTES,
            "batch.size": 512 << 10,
            "retry.backoff.ms": 20,
            # If the client bootstraps again, it loses the group's coordinator and hangs: see `send_offsets`.
            "metadata.recovery.strategy": "none",
        }
        super().__init__(cluster, **tuning)
        self._cluster, self._timeout = cluster, timeout
        self._started_at = time.monotonic()
        with cluster.trying_to(f"start transactions as {identity}"):
            # Connect first. Otherwise `init_transactions` finds no connection, and waits 0.5 s to look again.
            with suppress(KafkaException):
                self.producer.list_topics(topic, timeout=1)
            self._retry_until_timeout(self.producer.init_transactions)

    @property
    def elapsed(self) -> float:
        """Seconds since the last transaction began."""
        return time.monotonic() - self._started_at

    def run(self, write: Callable[[], _Result]) -> _Result:
        """Call `write` in a transaction and commit what it sends. After an abort, `write` is called again."""
        with self._cluster.trying_to("commit a transaction"):
            for attempt in range(1, _MAX_ATTEMPTS + 1):
                try:
                    return self._run_once(write)
                except (KafkaException, UnavailableError) as failure:
                    self._abort(failure, is_last_attempt=attempt == _MAX_ATTEMPTS)
                except ScodaError:
                    # `write` has failed by itself. Left open, the transaction would hold up readers until its timeout.
                    with suppress(KafkaException, TimeoutError):
                        call_with_timeout(_ABORT_SECONDS, partial(self.producer.abort_transaction, _ABORT_SECONDS))
                    raise
        raise AssertionError

    def flush(self) -> None:
        super().flush()
        if self.failure:
            raise KafkaException(self.failure[0])

    def send_offsets(self, offsets: Mapping[str, Mapping[int, int]], group: object, note: str = "") -> None:
        """Commit a group's offsets, by topic, with the open transaction. `group` is the consumer's group metadata."""
        topic_offsets = [
            TopicPartition(topic, partition, offset, note)
            for topic in offsets
            for partition, offset in offsets[topic].items()
        ]
        send = partial(self.producer.send_offsets_to_transaction, topic_offsets, group)
        try:
            # Once the group's coordinator has left the cluster, librdkafka ignores the timeout and waits for ever.
            self._retry_until_timeout(lambda seconds: call_with_timeout(2 * seconds, partial(send, seconds)))
        except TimeoutError:
            raise ClientHungError("The Kafka client lost the group's coordinator, so it is being replaced.") from None

    def _run_once(self, write: Callable[[], _Result]) -> _Result:
        self.failure, self._started_at = None, time.monotonic()
        self.producer.begin_transaction()
        result = write()
        self._commit()
        return result

    def _commit(self) -> None:
        self._retry_until_timeout(self.producer.commit_transaction)

    def _abort(self, failure: Exception, is_last_attempt: bool) -> None:
        """Abort the failed transaction. Return if it is worth another attempt, and otherwise raise the cause."""
        error = self.failure[0] if self.failure else failure.args[0]
        action = f"write to the topic {self.failure[1]}" if self.failure else "commit a transaction"
        cause = self._cluster.explain(error, action) if isinstance(error, KafkaError) else failure
        if self.elapsed > self._timeout:
            raise TransactionTimeoutError(
                f"A transaction outlasted its timeout of {self._timeout:g} s, so it may not have been committed. "
                f"Check the brokers, or raise --transaction-timeout. The last error: {cause}"
            ) from None
        try:
            self._retry_until_timeout(self.producer.abort_transaction)
        except KafkaException as abort_failure:
            errors = (error, abort_failure.args[0])
            if any(
                isinstance(each, KafkaError) and (each.code() in _FENCED_ERRORS or "fenced" in each.str())
                for each in errors
            ):
                raise FencedError("Another process has taken over this job.") from None
            raise cause from None
        if isinstance(error, KafkaError) and error.code() in _REBALANCE_ERRORS:
            raise FencedError("The group has reassigned its partitions.") from None
        if is_last_attempt or isinstance(cause, RefusedError):
            raise cause from None
        log.warning("%s Trying again.", cause)

    def _retry_until_timeout(self, call: Callable[[float], object]) -> None:
        """Repeat `call(seconds)` after each retriable error, until the transaction's timeout has passed.

        A call that timed out may or may not have taken effect, and repeating it is the only way to find out.
        """
        while True:
            # The transaction calls do not run the OAuth callback, so poll to keep the token fresh.
            self.producer.poll(0)
            try:
                call(5)
                return
            except KafkaException as failure:
                if not failure.args[0].retriable() or self.elapsed > self._timeout:
                    raise
                log.warning("Waiting for Kafka: %s", failure.args[0].str())
