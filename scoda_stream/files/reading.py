"""What each format's `read` function is given, and what it returns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.columns.guessing import Samples
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.skipping import BadRows
from scoda_stream.errors import ScodaError
from scoda_stream.files.layout import Layout
from scoda_stream.settings import flag


@dataclass
class Reading:
    """One pass over a file. `samples` gets each column's name, or its number from 1, with its first values."""

    fields: Fields
    layout: Layout
    review: Review
    bad_rows: BadRows
    samples: dict[str, Sequence[str]] = field(default_factory=dict)
    declares_nodes: bool = False  # Whether the format lists its nodes, so that each id is one however it is spelled.
    lone_nodes: int = 0  # How many of the edges only keep a declared node in the graph, by joining it to itself.
    likelier_ends: Sequence[str] = ()  # Flags for the columns that look like the ends, if others are read.

    def refuse(self, name: str, kind: str, *options: str) -> None:
        """Raise if one of these layout or field options was given. The file `name` is `kind`, such as "GML"."""
        for option in options:
            given = self.layout if hasattr(Layout, option) else self.fields
            if getattr(given, option) != getattr(type(given), option):
                raise ScodaError(f"{name} is {kind}, so {flag(option)} has no use. Leave it out.")

    def show_columns(self, names: Sequence[str], samples: Samples) -> None:
        for number, sample in enumerate(samples, 1):
            name = names[number - 1] if names else ""
            label = f"{name} (column {number})" if name in self.samples else name or f"column {number}"
            self.samples[label] = sample


class Part(NamedTuple):
    """Edges whose ids have no prefixes yet. `place_of(i)` says where edge i stands, as in `line 12`."""

    edges: EdgeBatch
    place_of: Callable[[int], str]
    rows: int | None = None  # How many rows gave them, if the format has counted those.


class ReadResult(NamedTuple):
    """A description of the detected format for the user, and the file's edges, which are read lazily."""

    description: str
    parts: Iterator[Part]
    unused: Mapping[str, str] = {}  # Columns that look like a weight or a time, by the flag that would read them.
