"""Where in a record or a row the parts of an edge stand."""

from dataclasses import dataclass

from scoda_stream.errors import ScodaError, excerpt

USUAL_PAIRS = (("src", "dst"), ("source", "target"), ("from", "to"), ("1", "2"))
KEY = "@key"


def in_key(path: str | None) -> bool:
    return path is not None and path.partition(".")[0] == KEY


@dataclass(frozen=True)
class Fields:
    """Each is a dotted path, a column name, or a column number counted from 1. `@key` starts a path in the key."""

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
        usual = (*USUAL_PAIRS[:-1], ("1", "1")) if self.keyed else USUAL_PAIRS  # A value may be the other end alone.
        pairs = ((self.source or source, self.target or target) for source, target in usual)
        return [pair for pair in dict.fromkeys(pairs) if pair[0] != pair[1]]

    @property
    def keyed(self) -> bool:
        """Whether anything is taken from the record's key."""
        return any(map(in_key, vars(self).values()))

    @property
    def value_pairs(self) -> list[tuple[str, str]]:
        """`pairs` for the fast paths, which see only the value: the end in it also stands in for a whole key."""
        if not self.keyed:
            return self.pairs
        if [path for path in vars(self).values() if in_key(path)] != [KEY]:
            return []
        others = [target if source == KEY else source for source, target in self.pairs if KEY in (source, target)]
        return [(other, other) for other in others if other != "1"]
