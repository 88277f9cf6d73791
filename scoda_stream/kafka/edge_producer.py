"""Sending edges from a Python service."""

import atexit
import math
import threading
from collections.abc import Mapping
from typing import Any, Self, Unpack

import numpy as np

from scoda_stream.edges.batch import COLUMN_DEFAULTS, EdgeBatch
from scoda_stream.edges.caseless import fold
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import Ids, NodeId, id_bytes, joined
from scoda_stream.edges.in_memory.containers import without_weights
from scoda_stream.edges.in_memory.converter import EdgeConverter
from scoda_stream.edges.in_memory.rules import Rules, asks_to_ignore_case
from scoda_stream.edges.values import parse_time, parse_weight
from scoda_stream.errors import ScodaError, naming_arguments
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.producer import BatchProducer

_FRAME_EDGES, _LINGER_SECONDS = 16_384, 0.1


class EdgeProducer:
    """Sends edges in packed frames, within a tenth of a second. Safe to share among threads.

    All events of one pair go to one partition, so they stay in order. The topic is created if it is missing.
    A failed delivery is a `ScodaError` from a later call, at the latest from `flush` or `close`.

    For a job with `--ignore-case`, pass `ignore_case=True`, or else two spellings of a pair may not stay in order.
    """

    def __init__(
        self, brokers: str, topic: str, properties: Mapping[str, Any] | None = None, *, ignore_case: bool = False
    ) -> None:
        ignore_case = asks_to_ignore_case({"ignore_case": ignore_case})
        self._producer = BatchProducer(Cluster({**(properties or {}), "bootstrap.servers": brokers}), topic, "packed")
        self._pending: list[tuple[bytes, bytes, float, float, bool]] = []
        self._failure: ScodaError | None = None
        self._converter = EdgeConverter(remember_nodes=False, ignore_case=ignore_case)
        self._lock, self._closed = threading.Lock(), threading.Event()
        threading.Thread(target=self._send_periodically, name="scoda-producer", daemon=True).start()
        atexit.register(self.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @naming_arguments
    def send(
        self, source: NodeId, target: NodeId, *, weight: float = 1, time: Any = None, time_format: str | None = None
    ) -> None:
        """Send one edge.

        `time` is an epoch number, ISO 8601 text or a datetime, and defaults to the time of sending. `time_format`
        describes any other form.
        """
        if time_format is not None:
            Fields(time=None if time is None else "time", time_format=time_format)  # This checks it.
        self._add(
            id_bytes(source),
            id_bytes(target),
            parse_weight(weight),
            math.nan if time is None else parse_time(time, time_format),
        )

    def delete(self, source: NodeId, target: NodeId) -> None:
        self._add(id_bytes(source), id_bytes(target), 1.0, math.nan, delete=True)

    @naming_arguments
    def send_many(
        self,
        edges: Any,
        targets: Any = None,
        *,
        source: str | None = None,
        target: str | None = None,
        weight: Any = None,
        time: Any = None,
        **rules: Unpack[Rules],
    ) -> None:
        """Send whatever `Detector.add` takes."""
        if targets is None:
            edges, weight = without_weights(edges, weight)
        with self._lock:
            self._raise_if_unusable()
            self._converter.check_case(rules, bool(self._pending or self._producer.edges), "EdgeProducer")
            batch = self._converter.batch(edges, targets, source, target, weight, time, rules)
            self._send_pending()
            self._producer.send_in_order(batch)

    def flush(self) -> None:
        """Wait until everything is delivered."""
        with self._lock:
            self._send_pending()
            self._producer.flush()
            if self._failure:
                raise self._failure

    def close(self) -> None:
        atexit.unregister(self.close)
        self._closed.set()
        self.flush()

    def _add(self, source: bytes, target: bytes, weight: float, time: float, delete: bool = False) -> None:
        with self._lock:
            self._raise_if_unusable()
            if self._converter.ignore_case:
                source, target = id_bytes(fold(source).decode()), id_bytes(fold(target).decode())
            self._pending.append((source, target, weight, time, delete))
            if len(self._pending) >= _FRAME_EDGES:
                self._send_pending()

    def _raise_if_unusable(self) -> None:
        if self._failure or self._closed.is_set():
            raise self._failure or ScodaError("This EdgeProducer is closed. Make a new one.")

    def _send_pending(self) -> None:
        """Send the buffered events as one batch, without the columns that hold only defaults. Needs the lock."""
        events, self._pending = self._pending, []
        if events:
            batch = EdgeBatch(Ids.parse(*joined([end for event in events for end in event[:2]])))
            for position, name in enumerate(("weights", "times", "deletes"), 2):
                column = np.array([event[position] for event in events])
                if not np.array_equal(column, np.full(len(events), COLUMN_DEFAULTS[name]), equal_nan=name == "times"):
                    batch.columns[name] = column
            self._producer.send_in_order(batch)

    def _send_periodically(self) -> None:
        """Send partly filled batches from a background thread, keeping any error for the caller's next call."""
        while not self._closed.wait(_LINGER_SECONDS):
            with self._lock:
                try:
                    self._send_pending()
                except ScodaError as error:
                    self._failure = error
