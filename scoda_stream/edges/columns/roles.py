"""Decides which column of a table holds each part of an edge, from the flags, the names and the first values."""

from collections.abc import Sequence
from enum import IntEnum

from scoda_stream.edges.columns import guessing
from scoda_stream.edges.columns.amounts import may_name_an_amount
from scoda_stream.edges.columns.guessing import PICK_COLUMNS_HINT, Samples
from scoda_stream.edges.columns.names import TIME_NAMES, ends_by_name, find, is_number, normalise_name
from scoda_stream.edges.deletes import DELETE_OPS, action_names
from scoda_stream.edges.fields import Fields
from scoda_stream.errors import QuestionError, ScodaError, excerpt, excerpts


class Role(IntEnum):
    """What a column is used for. The order matters, because the kernel compares these numbers."""

    SOURCE = 0
    TARGET = 1
    WEIGHT = 2
    TIME = 3
    IGNORED = 4
    # Not read, but it must hold a number or a date. Anything else suggests that the wrong columns were taken as the
    # source and target.
    NUMBER_OR_DATE = 5
    PAST_END = 6  # Past the last column.


ColumnByRole = dict[Role, int]  # The column, counted from 0, of each role that is read.
Conditions = tuple[tuple[int, str], ...]  # Columns, each with a word in lower case that makes the row a delete.


def choose(location: str, names: Sequence[str], samples: Samples, fields: Fields) -> ColumnByRole:
    """Choose the columns to read. `names` is empty if there is no header, and `location` starts error messages."""
    chosen = {
        Role[name.upper()]: _column_for_flag(location, names, len(samples), f"--{name}", path)
        for name, path in fields.paths.items()
    }
    if Role.SOURCE not in chosen or Role.TARGET not in chosen:
        conditions = [column for column, _ in delete_conditions(location, names, len(samples), fields, {})]
        chosen |= _infer_missing_ends(location, names, samples, chosen, conditions)
    if len(set(chosen.values())) < len(chosen):
        shown = ", ".join(f"--{role.name.lower()} {column + 1}" for role, column in sorted(chosen.items()))
        raise ScodaError(f"{location}: one column would be read twice ({shown}). Give each flag its own.")
    return chosen


def delete_conditions(
    location: str, names: Sequence[str], width: int, fields: Fields, chosen: ColumnByRole
) -> Conditions:
    ops = [column for column in find(names, "op") if column not in chosen.values()][:1]
    given = [
        (_column_for_flag(location, names, width, "--delete-when", path), value.lower())
        for path, value in fields.delete_when
    ]
    return (*((column, word) for column in ops for word in DELETE_OPS), *given)


def action_columns(names: Sequence[str], chosen: ColumnByRole) -> list[int]:
    """The columns that may say what a row does."""
    actions = action_names(names)
    return [column for column, name in enumerate(names) if name in actions and column not in chosen.values()]


def unused(names: Sequence[str], chosen: ColumnByRole) -> dict[str, str]:
    """Return the columns that are named like a weight or a time but are not read, by the flag that would read them."""
    free = [name for column, name in enumerate(names) if column not in chosen.values() and names.count(name) == 1]
    found = {
        "weight": sorted(filter(may_name_an_amount, free), key=lambda name: normalise_name(name) != "weight"),
        "time": [name for name in free if TIME_NAMES.fullmatch(normalise_name(name))],
    }
    return {flag: fitting[0] for flag, fitting in found.items() if fitting and Role[flag.upper()] not in chosen}


def describe(names: Sequence[str], chosen: ColumnByRole) -> str:
    return ", ".join(
        f"{role.name.lower()} {excerpt(names[column]) if names else f'in column {column + 1}'}"
        for role, column in sorted(chosen.items())
    )


def _column_for_flag(location: str, names: Sequence[str], width: int, flag: str, field: str) -> int:
    given = f"{flag} {excerpt(field)}"
    if is_number(field):
        if int(field) > width:
            raise ScodaError(
                f"{location}: {given} is past the last of {width} columns. Count from 1, or set --separator."
            )
        return int(field) - 1
    if not names:
        raise ScodaError(
            f"{location}: {given} names a column, but there is no header. Give its number, counted from 1."
        )
    if len(found := find(names, field)) != 1:
        shown = excerpts(names, ", ...")
        raise ScodaError(
            f"{location}: {given} matches {'several' if found else 'none'} of the columns {shown}. "
            "Give one name, or a number from 1."
        )
    return found[0]


def _infer_missing_ends(
    location: str, names: Sequence[str], samples: Samples, chosen: ColumnByRole, conditions: list[int]
) -> ColumnByRole:
    """Choose columns for whichever of the source and the target the flags did not give."""
    missing = [role for role in (Role.SOURCE, Role.TARGET) if role not in chosen]
    taken = [*chosen.values(), *conditions]
    if names and len(missing) == 2:
        return dict(zip(missing, guessing.guess_ends(location, names, samples, taken), strict=True))
    given = [chosen[role] for role in (Role.SOURCE, Role.TARGET) if role in chosen]
    free = [column for column in ends_by_name(tuple(names)) or () if column not in given]
    if len(free) != len(missing):
        free = [column for column in range(len(samples)) if column not in taken]
        free = guessing.possible_ends(names, free, len(missing)) if names else free[: len(missing)]
    if len(free) == len(missing):
        return dict(zip(missing, free, strict=True))
    if names:
        raise guessing.which_columns(location, names, samples, None)
    raise QuestionError(
        f"{location}: cannot tell an edge's two ends among {len(samples)} columns. {PICK_COLUMNS_HINT}."
    )
