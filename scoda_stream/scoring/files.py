"""Reading results and ground truth."""

import csv
import io
import json
import re
from collections.abc import Container
from pathlib import Path
from typing import Any

from scoda_stream.errors import ScodaError, excerpt, require
from scoda_stream.files.encodings import whole_text
from scoda_stream.files.escapes import from_csv_cell, from_tsv_cell
from scoda_stream.files.formats.foreign import refuse_binary
from scoda_stream.files.opening import opened
from scoda_stream.scoring.scores import Memberships, memberships

_Rows = dict[int, list[str]]  # Cells, by line number.


def read_result(path: Path) -> Memberships:
    """What `detect` and `query export` write. `-` is standard input."""
    if _suffix(path) == ".parquet":
        return _parquet(path)
    text = _text(path)
    if _suffix(path) in (".jsonl", ".ndjson"):
        return _json_lines(text, path)
    rows = _csv(text, path) if _suffix(path) == ".csv" else _tsv(text)
    if _suffix(path) == ".csv" and rows.get(1) == ["node", "community"]:
        del rows[1]
    for line, cells in rows.items():
        if len(cells) != 2:
            raise _bad_row(path, line, cells, "Give a file that `scoda detect` or `scoda query export` wrote.")
    return _labelled(rows, path)


def read_truth(
    path: Path, layout: str | None, known: Container[str], encoding: str | None = None
) -> tuple[Memberships, str]:
    """The truth, and how it was read. `layout` is "communities", "labels", or None to detect it.

    `known` holds the result's nodes, which tell a header from a first row.
    """
    if _suffix(path) in (".parquet", ".jsonl", ".ndjson"):
        return read_result(path), "`node label` rows"
    rows = _truth_rows(_text(path, encoding), path)
    if not rows:
        raise ScodaError(f"{path} holds no communities. Give one community a line, or `node label` rows.")
    if (layout or _layout(list(rows.values()), path)) == "communities":
        return memberships(filter(None, cells) for cells in rows.values()), "one community a line"
    truth = _labelled(rows, path)
    if len(rows) > 1 and truth.nodes[0] not in known and truth.labels.count(truth.labels[0]) == 1:
        return Memberships(truth.nodes[1:], truth.labels[1:]), "`node label` rows under a header"
    return truth, "`node label` rows"


def _layout(rows: list[list[str]], path: Path) -> str:
    widths = set(map(len, rows))
    if len(widths) > 1 or widths == {1} or len(rows) == 1:
        return "communities"
    if len({row[0] for row in rows}) == len(rows) > len({row[1] for row in rows}):
        return "labels"
    if widths != {2} and len({cell for row in rows for cell in row}) == sum(map(len, rows)):
        return "communities"
    raise ScodaError(
        f"Each line of {path} has {len(rows[0])} fields, so it could be a community or a node and its label. "
        "Say which with --truth-format communities or --truth-format labels."
    )


def _truth_rows(text: str, path: Path) -> _Rows:
    lines = ["" if line.startswith(("#", "%")) else line.strip() for line in re.split(r"\r\n?|\n", text)]
    text = "\n".join(lines)
    if _suffix(path) == ".csv" or ("," in text and "\t" not in text and all("," in line for line in lines if line)):
        return _csv(text, path, skip_spaces=True)
    if "\t" in text:
        return _tsv(text)
    return {number: line.split() for number, line in enumerate(lines, 1) if line}


def _labelled(rows: _Rows, path: Path) -> Memberships:
    for line, cells in rows.items():
        if len(cells) < 2 or not cells[0] or not cells[1]:
            raise _bad_row(path, line, cells, "Mend or remove the line.")
    return Memberships([cells[0] for cells in rows.values()], [cells[1] for cells in rows.values()])


def _bad_row(path: Path, line: int, cells: list[str], advice: str) -> ScodaError:
    return ScodaError(f"{path} line {line}: expected a node and its community, got {excerpt(cells)}. {advice}")


def _tsv(text: str) -> _Rows:
    rows = {
        number: line.rstrip("\r").split("\t") for number, line in enumerate(text.split("\n"), 1) if line.strip("\r")
    }
    if "\\" not in text:
        return rows
    return {number: list(map(from_tsv_cell, cells)) for number, cells in rows.items()}


def _csv(text: str, path: Path, skip_spaces: bool = False) -> _Rows:
    reader = csv.reader(io.StringIO(text, newline=""), strict=True, skipinitialspace=skip_spaces)
    numbered = ((reader.line_num, cells) for cells in reader if cells)
    try:
        return {line: list(map(from_csv_cell, cells)) for line, cells in numbered}
    except csv.Error as error:
        raise ScodaError(f"{path} line {reader.line_num}: {error}. Mend or remove the line.") from None


def _json_lines(text: str, path: Path) -> Memberships:
    rows = {}
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                record = json.loads(line)
                rows[number] = [_cell(record["node"]), _cell(record["community"])]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise _bad_row(path, number, [line[:60]], 'Write each line as {"node": ..., "community": ...}.') from None
    return _labelled(rows, path)


def _parquet(path: Path) -> Memberships:
    parquet = require("pyarrow.parquet", "parquet")
    try:
        table = parquet.read_table(io.BytesIO(_content(path)))
        return Memberships(*(list(map(_cell, table[name].to_pylist())) for name in ("node", "community")))
    except (ValueError, KeyError, TypeError) as error:
        raise ScodaError(f"{path} is not Parquet with the columns node and community: {error}") from None


def _cell(value: Any) -> str:
    if type(value) not in (str, int):
        raise TypeError(f"expected an integer or a string, got {excerpt(value)}")
    return str(value)


def _suffix(path: Path) -> str:
    return Path(re.sub(r"\.(gz|bz2|xz|zst)$", "", path.name.lower())).suffix


def _text(path: Path, encoding: str | None = None) -> str:
    with opened(path) as (source, _):
        if source.head.startswith(b"PAR1\x15"):
            raise ScodaError(f"{source.name} is Parquet. Give it as a file whose name ends in .parquet.")
        refuse_binary(source.name, source.head)
        return whole_text(source, encoding)


def _content(path: Path) -> bytes:
    with opened(path) as (source, _):
        return source.read()
