"""Decides which column holds each part of an edge, from the flags and the column names."""

import re
from collections.abc import Sequence
from enum import IntEnum

from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError, excerpt


class Role(IntEnum):
    """What a column is used for. The order matters, because the kernel compares these numbers."""

    SOURCE = 0
    TARGET = 1
    WEIGHT = 2
    TIME = 3
    OP = 4
    IGNORED = 5
    # Not read, but it must hold a number or a date. Anything else suggests that the wrong columns were taken as the
    # source and target.
    NUMBER_OR_DATE = 6
    PAST_END = 7  # Past the last column.


ColumnByRole = dict[Role, int]  # The column, counted from 0, of each role that is read.
PICK_COLUMNS_HINT = "Pick the columns with --source and --target"
_END_NAME_PAIRS = [
    ("startid", "endid"),
    ("source", "target"),
    ("src", "dst"),
    ("from", "to"),
    ("source", "destination"),
]
_END_NAME_PAIRS += [("src", "dest"), ("src", "tgt"), ("src", "trg"), ("source", "dest"), ("origin", "destination")]
_END_NAME_PAIRS += [("sender", "receiver"), ("sender", "recipient"), ("startnode", "endnode")]
_WEIGHT_AND_TIME_NAMES = {
    "weight": re.compile("weights?|w|value|count|strength|amount|score|rating"),
    "time": re.compile("time|timestamp|ts|t|date|datetime|createdat|eventtime"),
}
_NON_ID_NAMES = re.compile(r"op|type|label|notes?|remarks?|comments?|index|unnamed\d*|indexlevel\d|")


def normalise_name(name: str) -> str:
    """Drop a name's case, punctuation, and Neo4j id space and type, so that `:START_ID(Actor)` becomes `startid`."""
    return re.sub(r"\(.*\)$|(?<=\w):(int|long|float|double|string|date|datetime)$|[\W_]", "", name.casefold())


def is_number(field: str) -> bool:
    return field.isascii() and field.isdigit()


def find(names: Sequence[str], name: str) -> list[int]:
    """Return the columns with exactly this name or, if there are none, those that match once normalised."""
    exact = [column for column, other in enumerate(names) if other == name]
    return exact or [
        column for column, other in enumerate(names) if normalise_name(other) == normalise_name(name) != ""
    ]


def source_and_target_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the two columns that are called source and target or similar, if there are such."""
    whole = [normalise_name(name) for name in names]
    stems = [re.sub("^node|(node)?(id|name)?$", "", name) for name in whole]
    for source, target in _END_NAME_PAIRS:
        for spelled in (whole, stems):
            if spelled.count(source) == spelled.count(target) == 1:
                return spelled.index(source), spelled.index(target)
    return None


def paired_name_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """Return two columns whose names form a pair, like `id_1` and `id_2` or `from_x` and `to_x`.

    Returns None if there are several such pairs, or if the numbering goes on to 3.
    """
    normalised = [normalise_name(name) for name in names]
    pairs = {
        (column, normalised.index(twin))
        for column, name in enumerate(normalised)
        for one, other in [("1", "2"), ("a", "b"), *_END_NAME_PAIRS]
        for twin in (re.sub(f"^{one}(?=.)", other, name), re.sub(f"(?<=.){one}$", other, name))
        if twin != name and twin in normalised
    }
    has_third = any(re.sub("1$", "3", normalised[first]) in set(normalised) - {normalised[first]} for first, _ in pairs)
    return pairs.pop() if len(pairs) == 1 and not has_third else None


def choose(location: str, names: Sequence[str], width: int, fields: Fields) -> ColumnByRole:
    """Choose the columns to read. `names` is empty if there is no header, and `location` starts error messages."""
    flags = {role: getattr(fields, role.name.lower()) for role in (Role.SOURCE, Role.TARGET, Role.WEIGHT, Role.TIME)}
    chosen = {role: _column_for_flag(location, names, width, role, field) for role, field in flags.items() if field}
    if Role.SOURCE not in chosen or Role.TARGET not in chosen:
        chosen |= _infer_missing_ends(location, names, width, chosen)
    if len(set(chosen.values())) < len(chosen):
        shown = ", ".join(f"--{role.name.lower()} {column + 1}" for role, column in sorted(chosen.items()))
        raise ScodaError(f"{location}: one column would be read twice ({shown}). Give each flag its own.")
    ops = [column for column in find(names, "op") if column not in chosen.values()]
    return chosen | {Role.OP: ops[0]} if ops else chosen


def unused(names: Sequence[str], chosen: ColumnByRole) -> dict[str, str]:
    """Return the columns that look like a weight or a time but are not read, by the flag that would read them."""
    return {
        flag: name
        for flag, usual in _WEIGHT_AND_TIME_NAMES.items()
        for column, name in reversed(list(enumerate(names)))
        if usual.fullmatch(normalise_name(name)) and column not in chosen.values() and Role[flag.upper()] not in chosen
    }


def describe(names: Sequence[str], chosen: ColumnByRole) -> str:
    return ", ".join(
        f"{role.name.lower()} {excerpt(names[column]) if names else f'in column {column + 1}'}"
        for role, column in sorted(chosen.items())
    )


def _column_for_flag(location: str, names: Sequence[str], width: int, role: Role, field: str) -> int:
    flag = f"--{role.name.lower()} {excerpt(field)}"
    if is_number(field):
        if int(field) > width:
            raise ScodaError(
                f"{location}: {flag} is past the last of {width} columns. Count from 1, or set --separator."
            )
        return int(field) - 1
    if not names:
        raise ScodaError(f"{location}: {flag} names a column, but there is no header. Give its number, counted from 1.")
    if len(found := find(names, field)) != 1:
        matches = "several" if found else "none"
        raise ScodaError(
            f"{location}: {flag} matches {matches} of {_describe_names(names)}. Give one name, or a number from 1."
        )
    return found[0]


def _infer_missing_ends(location: str, names: Sequence[str], width: int, chosen: ColumnByRole) -> ColumnByRole:
    """Choose columns for whichever of the source and the target the flags did not give."""
    missing = [role for role in (Role.SOURCE, Role.TARGET) if role not in chosen]
    given = [chosen[role] for role in (Role.SOURCE, Role.TARGET) if role in chosen]
    ends = source_and_target_columns(names) or paired_name_columns(names)
    free = [column for column in ends or () if column not in given]
    if len(free) != len(missing):
        free = [column for column in range(width) if column not in chosen.values()]
        free = _possible_ends(names, free, len(missing)) if names else free[: len(missing)]
    if len(free) != len(missing):
        among = _describe_names(names) if names else f"{width} columns"
        raise ScodaError(f"{location}: cannot tell an edge's two ends among {among}. {PICK_COLUMNS_HINT}.")
    return dict(zip(missing, free, strict=True))


def _possible_ends(names: Sequence[str], columns: list[int], wanted: int) -> list[int]:
    """Drop the columns whose names suggest that they hold something other than node ids."""
    others = [_NON_ID_NAMES, *_WEIGHT_AND_TIME_NAMES.values()]
    columns = [
        column for column in columns if not any(other.fullmatch(normalise_name(names[column])) for other in others)
    ]
    return [column for column in columns if len(columns) == wanted or normalise_name(names[column]) != "id"]


def _describe_names(names: Sequence[str]) -> str:
    return "the columns " + ", ".join(map(excerpt, names[:30])) + ", ..." * (len(names) > 30)
