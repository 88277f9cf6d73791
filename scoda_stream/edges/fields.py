"""Which fields of a record, or columns of a row, hold an edge's source, target, weight and time."""

from dataclasses import dataclass

from scoda_stream.errors import ScodaError, excerpt

USUAL_PAIRS = (("src", "dst"), ("source", "target"), ("from", "to"), ("1", "2"))
KEY = "@key"


def is_key_path(path: str | None) -> bool:
    return path is not None and path.partition(".")[0] == KEY


@dataclass(frozen=True)
class Fields:
    """The values of --source, --target, --weight and --time.

    Each is a dotted path, a column name, or a column number counted from 1. A path that starts with `@key` refers to
    the record's key instead of its value.
    """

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
        """The (source, target) paths to try in order. The usual names fill in for those that were not given."""
        # If the key is one end, the value may be just the other end, in column 1.
        usual = (*USUAL_PAIRS[:-1], ("1", "1")) if self.uses_key else USUAL_PAIRS
        pairs = ((self.source or source, self.target or target) for source, target in usual)
        return [pair for pair in dict.fromkeys(pairs) if pair[0] != pair[1]]

    @property
    def uses_key(self) -> bool:
        """Whether anything is taken from the record's key."""
        return any(map(is_key_path, vars(self).values()))

    @property
    def value_pairs(self) -> list[tuple[str, str]]:
        """The paths from `pairs` that the fast paths can use, given that they see only a record's value.

        If one end is the whole key, the other end's path is given for both, and the decoder fills in the key later.
        Any other use of the key gives no pairs, which turns the fast paths off.
        """
        if not self.uses_key:
            return self.pairs
        if [path for path in vars(self).values() if is_key_path(path)] != [KEY]:
            return []
        others = [target if source == KEY else source for source, target in self.pairs if KEY in (source, target)]
        return [(other, other) for other in others if other != "1"]
