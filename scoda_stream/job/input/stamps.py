"""What an edge takes from its Kafka record: its position in the stream, and a time if it has none."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.kafka.reading import Message
from scoda_stream.native.jit import Array, kernel, u64
from scoda_stream.native.keys import mix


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
    if "times" in wanted and (missing := np.isnan(times := edges.column("times"))).any():
        milliseconds = np.array([stamp for _, stamp in map(Message.timestamp, records)])
        columns["times"] = np.where(missing, milliseconds.repeat(counts) / 1000, times)
    return EdgeBatch(edges.ends, columns)


@kernel
def _fill_positions(positions: Array, counts: Array, partitions: Array, offsets: Array) -> None:
    edge = 0
    for record in range(len(counts)):
        place = mix(mix(partitions[record] + 1) + u64(offsets[record]))
        for within in range(counts[record]):
            if not positions[edge]:  # A relay has passed on the position in the topic that it read.
                positions[edge] = (place + u64(2 * within)) | u64(1)
            edge += 1
