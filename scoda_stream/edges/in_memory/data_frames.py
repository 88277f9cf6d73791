"""Picks the columns of an edge from a pandas, Polars or Arrow table, or from separate arguments."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from scoda_stream.edges.columns import roles
from scoda_stream.edges.columns.names import source_and_target_columns
from scoda_stream.edges.columns.roles import Role
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.table import Column, Table, listed
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.limits import SAMPLE_ROWS


def from_table(table: Any, labels: list[Any], fields: Fields, weight: Any, time: Any) -> Table:
    names = list(map(str, labels))

    def numbered(name: str | None) -> str | None:
        """A name that is a number is still a name, if a column has it."""
        return str(names.index(name) + 1) if name and name.isdigit() and name in names else name

    flags = {"weight": weight if isinstance(weight, str) else None, "time": time if isinstance(time, str) else None}
    flags = {name: numbered(path) for name, path in {**fields.paths, **flags}.items()}
    named = replace(Fields(delete_when=fields.delete_when), **flags)  # type: ignore[arg-type]
    if len(names) == 2 and not named.paths and not source_and_target_columns(names):
        named = replace(named, source="1", target="2")
    first_rows = table.head(SAMPLE_ROWS) if hasattr(table, "head") else table.slice(0, SAMPLE_ROWS)
    samples = [
        [] if named.names_both_ends else [str(value) for value in listed(first_rows[label]) if value is not None]
        for label in labels
    ]
    chosen = roles.choose("The table", names, samples, named)
    conditions = roles.delete_conditions("The table", names, len(names), named, chosen)
    used = {column: as_column(table[labels[column]]) for column in (*chosen.values(), *dict(conditions))}
    parts = Role.SOURCE, Role.TARGET, Role.WEIGHT, Role.TIME
    found = Table(
        used[chosen[Role.SOURCE]],
        used[chosen[Role.TARGET]],
        conditions=[(used[column], word) for column, word in conditions],
        actions={names[column]: table[labels[column]] for column in roles.action_columns(names, chosen)},
        names=[names[chosen[role]] if role in chosen else "" for role in parts],
    )
    weight, time = (
        used[chosen[role]] if role in chosen else given for role, given in zip(parts[2:], (weight, time), strict=True)
    )
    return with_weights_and_times(found, weight, time)


def as_column(values: Any) -> Column:
    if len(shape := getattr(values, "shape", (0,))) != 1:
        raise ScodaError(f"Expected one column of values, got the shape {shape}.")
    if isinstance(values, str | bytes) or not (isinstance(values, Iterable) or hasattr(values, "__array__")):
        raise ScodaError(
            f"Expected a column of node ids, got {excerpt(values)}. For one edge, give [(source, target)]."
        )
    return values if hasattr(values, "__array__") else list(values)


def with_weights_and_times(table: Table, weight: Any, time: Any) -> Table:
    def one_for_each(given: Any, name: str) -> Column | None:
        if given is None:
            return None
        values = np.asarray(given)
        if values.ndim and values.shape != (len(table.source),):
            raise ScodaError(f"Got {values.size:,} {name} for {len(table.source):,} edges. Give one for each.")
        return np.broadcast_to(values, len(table.source))

    return table._replace(weight=one_for_each(weight, "weights"), time=one_for_each(time, "times"))
