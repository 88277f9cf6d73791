"""Which column holds what, from the flags and the columns' names."""

import re
from collections.abc import Sequence
from enum import IntEnum

from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError, excerpt


class Role(IntEnum):
    SOURCE = 0
    TARGET = 1
    WEIGHT = 2
    TIME = 3
    OP = 4
    ANYTHING = 5
    MEASURE = 6  # Unused, but anything other than a number or a date casts doubt on the ends.
    NOTHING = 7  # Past the last column.


Chosen = dict[Role, int]  # Columns, counted from 0.
PICK = "Pick the columns with --source and --target"
_SIDES = [("startid", "endid"), ("source", "target"), ("src", "dst"), ("from", "to"), ("source", "destination")]
_SIDES += [("src", "dest"), ("src", "tgt"), ("src", "trg"), ("source", "dest"), ("origin", "destination")]
_SIDES += [("sender", "receiver"), ("sender", "recipient"), ("startnode", "endnode")]
_USUAL = {
    "weight": re.compile("weights?|w|value|count|strength|amount|score|rating"),
    "time": re.compile("time|timestamp|ts|t|date|datetime|createdat|eventtime"),
}
_NOT_ENDS = re.compile(r"op|type|label|notes?|remarks?|comments?|index|unnamed\d*|indexlevel\d|")


def plain(name: str) -> str:
    """A name without its case, punctuation, and Neo4j's id space and type: `:START_ID(Actor)` is `startid`."""
    return re.sub(r"\(.*\)$|(?<=\w):(int|long|float|double|string|date|datetime)$|[\W_]", "", name.casefold())


def is_number(field: str) -> bool:
    return field.isascii() and field.isdigit()


def find(names: Sequence[str], name: str) -> list[int]:
    """The columns of that name; failing that, of that name in another case or spelling."""
    exact = [place for place, other in enumerate(names) if other == name]
    return exact or [place for place, other in enumerate(names) if plain(other) == plain(name) != ""]


def usual_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns that are called source and target, or the like."""
    whole = [plain(name) for name in names]
    stems = [re.sub("^node|(node)?(id|name)?$", "", name) for name in whole]
    for source, target in _SIDES:
        for spelled in (whole, stems):
            if spelled.count(source) == spelled.count(target) == 1:
                return spelled.index(source), spelled.index(target)
    return None


def twin_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The only two columns whose names differ in just their side, as `id_1` and `id_2` or `from_x` and `to_x` do."""
    spelled = [plain(name) for name in names]
    pairs = {
        (place, spelled.index(twin))
        for place, name in enumerate(spelled)
        for one, other in [("1", "2"), ("a", "b"), *_SIDES]
        for twin in (re.sub(f"^{one}(?=.)", other, name), re.sub(f"(?<=.){one}$", other, name))
        if twin != name and twin in spelled
    }
    numbered_on = any(re.sub("1$", "3", spelled[first]) in set(spelled) - {spelled[first]} for first, _ in pairs)
    return pairs.pop() if len(pairs) == 1 and not numbered_on else None


def choose(place: str, names: Sequence[str], width: int, fields: Fields) -> Chosen:
    """The columns to read. `names` is empty if there is no header; `place` starts a message."""
    flags = {role: getattr(fields, role.name.lower()) for role in (Role.SOURCE, Role.TARGET, Role.WEIGHT, Role.TIME)}
    chosen = {role: _column(place, names, width, role, field) for role, field in flags.items() if field}
    if Role.SOURCE not in chosen or Role.TARGET not in chosen:
        chosen |= _other_ends(place, names, width, chosen)
    if len(set(chosen.values())) < len(chosen):
        shown = ", ".join(f"--{role.name.lower()} {column + 1}" for role, column in sorted(chosen.items()))
        raise ScodaError(f"{place}: one column would be read twice ({shown}). Give each flag its own.")
    ops = [column for column in find(names, "op") if column not in chosen.values()]
    return chosen | {Role.OP: ops[0]} if ops else chosen


def unused(names: Sequence[str], chosen: Chosen) -> dict[str, str]:
    """The columns that look like a weight or a time and are not read, by their flag."""
    return {
        flag: name
        for flag, usual in _USUAL.items()
        for column, name in reversed(list(enumerate(names)))
        if usual.fullmatch(plain(name)) and column not in chosen.values() and Role[flag.upper()] not in chosen
    }


def describe(names: Sequence[str], chosen: Chosen) -> str:
    return ", ".join(
        f"{role.name.lower()} {excerpt(names[column]) if names else f'in column {column + 1}'}"
        for role, column in sorted(chosen.items())
    )


def _column(place: str, names: Sequence[str], width: int, role: Role, field: str) -> int:
    flag = f"--{role.name.lower()} {excerpt(field)}"
    if is_number(field):
        if int(field) > width:
            raise ScodaError(f"{place}: {flag} is past the last of {width} columns. Count from 1, or set --separator.")
        return int(field) - 1
    if not names:
        raise ScodaError(f"{place}: {flag} names a column, but there is no header. Give its number, counted from 1.")
    if len(found := find(names, field)) != 1:
        matches = "several" if found else "none"
        raise ScodaError(f"{place}: {flag} matches {matches} of {_listed(names)}. Give one name, or a number from 1.")
    return found[0]


def _other_ends(place: str, names: Sequence[str], width: int, chosen: Chosen) -> Chosen:
    missing = [role for role in (Role.SOURCE, Role.TARGET) if role not in chosen]
    given = [chosen[role] for role in (Role.SOURCE, Role.TARGET) if role in chosen]
    ends = usual_ends(names) or twin_ends(names)
    free = [column for column in ends or () if column not in given]
    if len(free) != len(missing):
        free = [column for column in range(width) if column not in chosen.values()]
        free = _possible_ends(names, free, len(missing)) if names else free[: len(missing)]
    if len(free) != len(missing):
        among = _listed(names) if names else f"{width} columns"
        raise ScodaError(f"{place}: cannot tell an edge's two ends among {among}. {PICK}.")
    return dict(zip(missing, free, strict=True))


def _possible_ends(names: Sequence[str], columns: list[int], wanted: int) -> list[int]:
    others = [_NOT_ENDS, *_USUAL.values()]
    columns = [column for column in columns if not any(other.fullmatch(plain(names[column])) for other in others)]
    return [column for column in columns if len(columns) == wanted or plain(names[column]) != "id"]


def _listed(names: Sequence[str]) -> str:
    return "the columns " + ", ".join(map(excerpt, names[:30])) + ", ..." * (len(names) > 30)
