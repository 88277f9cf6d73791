"""What a server shows: a running job, or a file."""

from typing import Protocol

from scoda_stream.errors import ScodaError
from scoda_stream.query.follower import Listener
from scoda_stream.query.status import Stats
from scoda_stream.query.view import View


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
