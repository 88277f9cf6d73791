"""What each format hands to the reader."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from scoda_stream.edges.batch import EdgeBatch


class Reading(NamedTuple):
    description: str
    batches: Iterator[EdgeBatch]
    unused: Mapping[str, str] = {}  # Columns that look like a weight or a time, by the flag that would read them.
