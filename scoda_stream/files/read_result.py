"""The result of each format's `read` function."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from scoda_stream.edges.batch import EdgeBatch


class ReadResult(NamedTuple):
    """A description of the detected format for the user, and the file's edges, which are read lazily."""

    description: str
    batches: Iterator[EdgeBatch]
    unused: Mapping[str, str] = {}  # Columns that look like a weight or a time, by the flag that would read them.
