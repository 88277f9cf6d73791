"""Where in a record or a row the parts of an edge stand."""

from dataclasses import dataclass

from scoda_stream.errors import ScodaError, excerpt

USUAL_PAIRS = (("src", "dst"), ("source", "target"), ("from", "to"), ("1", "2"))


@dataclass(frozen=True)
class Fields:
    """Each is a dotted path, a column name, or a column number counted from 1."""

    source: str | None = None
    target: str | None = None
    weight: str | None = None
    time: str | None = None

    def __post_init__(self) -> None:
        chosen = {name: path for name, path in vars(self).items() if path is not None}
        for name, path in chosen.items():
            if not path.strip() or not path.strip("0"):
                raise ScodaError(f"--{name} takes a name or a column number from 1, got {excerpt(path)}.")
        if self.source is not None and self.source == self.target:
            raise ScodaError(f"--source and --target are both {excerpt(self.source)}. Name two fields.")

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The places to try for the source and the target, in order."""
        pairs = ((self.source or source, self.target or target) for source, target in USUAL_PAIRS)
        return [pair for pair in dict.fromkeys(pairs) if pair[0] != pair[1]]
