"""Which fields of a record, or columns of a row, hold an edge, and how their values are read."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

from scoda_stream.edges.caseless import fold
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.limits import MAX_PREFIX_BYTES
from scoda_stream.settings import flag

USUAL_PAIRS = (("src", "dst"), ("source", "target"), ("from", "to"), ("1", "2"))
KEY = "@key"
TIME_UNITS = ("s", "ms", "us", "ns", "days", "excel")
KEY_FORMATS = ("text", "long", "int")


def is_key_path(path: str | None) -> bool:
    return path is not None and path.partition(".")[0] == KEY


@dataclass(frozen=True)
class Fields:
    """The values of --source, --target, --weight, --time and the flags that go with them.

    Each of those four is a dotted path, a column name, or a column number counted from 1. A path that starts with
    `@key` refers to the record's key instead of its value.
    """

    source: str | None = None
    target: str | None = None
    weight: str | None = None
    time: str | None = None
    source_prefix: str = ""
    target_prefix: str = ""
    missing: tuple[str, ...] = ()  # Spellings that stand for no id.
    split: str = ""  # Each of these characters separates the ids in a list.
    time_format: str | None = None
    delete_when: tuple[tuple[str, str], ...] = ()  # Paths, each with a value that makes the event a delete.
    key_format: str | None = None
    on_tombstone: str | None = None  # "delete" if a record with no value removes the edge that its key names.
    ignore_case: bool = False

    def __post_init__(self) -> None:
        for name, path in [*self.paths.items(), *(("delete_when", path) for path, _ in self.delete_when)]:
            if not path.strip() or not path.strip("0"):
                raise ScodaError(f"{flag(name)} takes a name or a column number from 1, got {excerpt(path)}.")
        if self.source is not None and self.source == self.target:
            raise ScodaError(f"--source and --target are both {excerpt(self.source)}. Name two fields.")
        for name in ("source_prefix", "target_prefix", "split"):
            _check_short_text(name, getattr(self, name))
        for spelling in self.missing:
            _check_short_text("missing", spelling)
        if self.ignore_case and self.source_prefix != self.target_prefix and len(set(map(fold, self.prefixes))) == 1:
            raise ScodaError(
                f"With --ignore-case, the prefixes {excerpt(self.source_prefix)} and {excerpt(self.target_prefix)} are "
                "the same. Choose two that differ by more than case."
            )
        if self.time_format is not None:
            _check_time_format(self.time_format, self.time)
        if self.key_format is not None and not self.uses_key:
            raise ScodaError("--key-format needs a field that is the record's key. Give --source @key too.")

    @cached_property
    def paths(self) -> dict[str, str]:
        """Those of the source, target, weight and time that were given."""
        given = {"source": self.source, "target": self.target, "weight": self.weight, "time": self.time}
        return {name: path for name, path in given.items() if path is not None}

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        """The (source, target) paths to try in order. The usual names fill in for those that were not given."""
        # If the key is one end, the value may be just the other end, in column 1.
        usual = (*USUAL_PAIRS[:-1], ("1", "1")) if self.uses_key else USUAL_PAIRS
        pairs = ((self.source or source, self.target or target) for source, target in usual)
        return [pair for pair in dict.fromkeys(pairs) if pair[0] != pair[1]]

    @cached_property
    def uses_key(self) -> bool:
        """Whether anything is taken from the record's key."""
        return any(map(is_key_path, [*self.paths.values(), *(path for path, _ in self.delete_when)]))

    @property
    def names_both_ends(self) -> bool:
        """Ids are then taken as they are spelled: what would be a question is only a warning."""
        return bool(self.source and self.target)

    @cached_property
    def prefixes(self) -> tuple[bytes, bytes]:
        return self.source_prefix.encode(), self.target_prefix.encode()

    @cached_property
    def missing_ids(self) -> frozenset[bytes]:
        """Folded, with --ignore-case."""
        spellings = map(str.encode, self.missing)
        return frozenset(map(fold, spellings) if self.ignore_case else spellings)

    def as_flags(self) -> list[str]:
        """The command-line words that give these fields."""
        values = {name: getattr(self, name) for name in self.__dataclass_fields__ if name != "delete_when"}
        values["missing"] = ",".join(self.missing) or "," * len(self.missing)
        given = [*values.items(), *(("delete_when", "=".join(condition)) for condition in self.delete_when)]
        return [word for name, value in given if value for word in (flag(name), value) if word is not True]


def parse_condition(text: str) -> tuple[str, str]:
    path, equals, value = text.partition("=")
    if not equals:
        raise ScodaError(f"--delete-when takes FIELD=VALUE, such as action=unfollow, got {excerpt(text)}.")
    return path.strip(), value.strip()


def _check_short_text(name: str, text: object) -> None:
    is_text = isinstance(text, str) and text.encode(errors="replace").decode() == text
    if not is_text or len(str(text).encode()) > MAX_PREFIX_BYTES:
        raise ScodaError(f"{flag(name)} takes text of up to {MAX_PREFIX_BYTES} bytes, got {excerpt(text)}.")


def _check_time_format(time_format: str, time: str | None) -> None:
    if time is None:
        raise ScodaError("--time-format needs a field of times. Name it with --time.")
    if time_format not in TIME_UNITS and not _gives_the_year(time_format):
        raise ScodaError(
            f"--time-format takes {', '.join(TIME_UNITS)}, or a strptime pattern with a year in it, such as "
            f"'%d/%m/%Y %H:%M', got {excerpt(time_format)}."
        )


def _gives_the_year(pattern: str) -> bool:
    try:
        return datetime.strptime(datetime(2024, 3, 14, tzinfo=UTC).strftime(pattern), pattern).year == 2024
    except Exception:  # A repeated directive, for one, is an error of the `re` module.
        return False
