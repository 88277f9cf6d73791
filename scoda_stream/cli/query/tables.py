"""Rows of results: a table on a terminal, tab-separated in a pipe, or JSON Lines."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime

import click
import msgspec

from scoda_stream.files.escapes import tsv_cell

Row = Mapping[str, object]
_NUMBERS = ("size", "cohesion", "evidence", "born")


def describe_snapshot(snapshot: int, time: float) -> str:
    return f"Snapshot {snapshot}, {datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"


def describe_age(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit} ago"
    return f"{seconds:.0f} s ago"


def print_rows(rows: Iterable[Row], columns: Sequence[str], as_json: bool) -> None:
    """Print all the rows at once. JSON output has every field of a row, not only `columns`."""
    if as_json or not sys.stdout.isatty():
        sys.stdout.buffer.writelines(_encode_line(row, columns, as_json) for row in rows)
        sys.stdout.buffer.flush()
        return
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    table_columns = (Column(name, justify="right" if name in _NUMBERS else "left", overflow="fold") for name in columns)
    table = Table(*table_columns, box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(*map(Text, _cells(row, columns)))  # As Text, an id is never read as markup.
    if table.row_count:
        Console().print(table)


def print_rows_live(rows: Iterable[Row], columns: Sequence[str], as_json: bool) -> None:
    """Print each row as soon as it arrives."""
    if aligned := sys.stdout.isatty() and not as_json:
        click.secho("".join(f"{name:20} " for name in columns), bold=True)
    for row in rows:
        if aligned:
            click.echo("".join(f"{cell or '-':20} " for cell in _cells(row, columns)))
        else:
            click.echo(_encode_line(row, columns, as_json), nl=False)


def print_fields(lines: Iterable[Sequence[object]]) -> None:
    """Print lines that each have a field's name and then its values."""
    for name, *values in lines:
        cells = [tsv_cell(str(value)) for value in values]
        line = "  ".join([f"{name:10}", *cells]) if sys.stdout.isatty() else "\t".join([str(name), *cells])
        click.echo(line.encode())


def _cells(row: Row, columns: Sequence[str]) -> list[str]:
    return ["" if row[name] is None else tsv_cell(str(row[name])) for name in columns]


def _encode_line(row: Row, columns: Sequence[str], as_json: bool) -> bytes:
    return (msgspec.json.encode(row) if as_json else "\t".join(_cells(row, columns)).encode()) + b"\n"
