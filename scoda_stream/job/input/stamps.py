"""What an edge takes from its Kafka record: its position in the stream, and a time if it has none."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.kafka.reading import Message
from scoda_stream.native.jit import Array, kernel, u64
from scoda_stream.native.keys import mix
from scoda_stream.records.decoder import Decoded


def stamped(
    edges: EdgeBatch,
    records: Sequence[Message],
    counts: Array,
    wanted: Collection[str],
    partition_of: Callable[[Any], Any] = Message.partition,
) -> EdgeBatch:
    """The edges with the `wanted` columns filled in. Record i gave `counts[i]` of them."""
    columns = dict(edges.columns)
    if "positions" in wanted:
        columns["positions"] = edges.column("positions").copy()
        places = (np.fromiter(map(ask, records), np.int64, len(records)) for ask in (partition_of, Message.offset))
        _fill_positions(columns["positions"], counts, *places)
    if "times" in wanted and (missing := np.isnan(times := edges.column("times")) > edges.column("deletes")).any():
        columns["times"] = np.where(missing, timestamps(records).repeat(counts), times)
    return EdgeBatch(edges.ends, columns)


def timestamps(records: Sequence[Message]) -> Array:
    """In epoch seconds; NaN for a record that has none."""
    milliseconds = np.array([stamp for _, stamp in map(Message.timestamp, records)], np.int64)
    return np.where(milliseconds < 0, np.nan, milliseconds / 1000)


def without_timeless_records(decoded: Decoded) -> Decoded:
    """Reject the records that add an edge and have neither a time nor a timestamp."""
    edges, counts, rejects = decoded
    if not (timeless := np.isnan(edges.column("times")) > edges.column("deletes")).any():
        return decoded
    is_bad = np.bincount(np.arange(len(counts)).repeat(counts), timeless, len(counts)) > 0
    error = BadRecordError("time", "the record has no timestamp; name a field that holds its time with --time")
    rejects = dict(sorted((rejects | dict.fromkeys(np.flatnonzero(is_bad).tolist(), error)).items()))
    return Decoded(edges[~is_bad.repeat(counts)], counts * ~is_bad, rejects)


@kernel
def _fill_positions(positions: Array, counts: Array, partitions: Array, offsets: Array) -> None:
    edge = 0
    for record in range(len(counts)):
        place = mix(mix(partitions[record] + 1) + u64(offsets[record]))
        for within in range(counts[record]):
            if not positions[edge]:  # A relay has passed on the position in the topic that it read.
                positions[edge] = (place + u64(2 * within)) | u64(1)
            edge += 1
