"""The error for a file that could be read in more than one way."""

from collections.abc import Sequence

from scoda_stream.errors import ScodaError


class QuestionError(ScodaError):
    """The user must say how to read the file. `flags` are command-line words that would be a good start, if any."""

    def __init__(self, message: str, flags: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.flags = list(flags)
