"""What a server shows: a running job, or a file."""

import time
from dataclasses import dataclass, replace
from typing import Protocol

from scoda_stream.errors import ScodaError
from scoda_stream.graph.analysis.sampled import SampledGraph
from scoda_stream.graph.analysis.why import Why, why
from scoda_stream.query.follower import Listener
from scoda_stream.query.status import Stats
from scoda_stream.query.view import View


class GraphUnavailableError(ScodaError):
    """The sampled edges are not at hand, but may be soon."""


class GraphRefusedError(ScodaError):
    """The sampled edges cannot be had until something is changed."""


@dataclass(frozen=True)
class DatedGraph:
    """A graph with its sampled edges, and the number and epoch time of its snapshot."""

    graph: SampledGraph
    job_id: str
    snapshot: int
    time: float

    @property
    def age_seconds(self) -> float:
        return max(0.0, time.time() - self.time)

    def why(self, node: str) -> Why:
        return self.dated(why(self.graph, node))

    def dated(self, answer: Why) -> Why:
        return replace(answer, snapshot=self.snapshot, time=self.time, age_seconds=self.age_seconds)


class Source(Protocol):
    """Between `start` and `close`, any thread may ask."""

    @property
    def view(self) -> View | None:
        """The latest snapshot, or None until there is one."""

    @property
    def error(self) -> ScodaError | None:
        """Why there is no view, or no newer one."""

    @property
    def connected(self) -> bool:
        """False while newer snapshots could go unseen."""

    def listen(self, listener: Listener) -> None:
        """Have it called with the first snapshot, and with each later one. Call this before `start`."""

    def start(self) -> None: ...

    def close(self) -> None: ...

    def stats(self, view: View) -> Stats: ...

    def graph(self, view: View, needs_edges: bool) -> DatedGraph:
        """It may be of another snapshot than the view, and may take seconds.

        With `needs_edges`, a source may raise `NoSampleError` in place of loading a graph that has none.
        """
