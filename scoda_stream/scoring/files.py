"""Reading results and ground truth.

A truth file may be gzipped and have comments. A file of labels may have a header, further columns, and several lines
for one node.
"""

import csv
import io
import json
import re
from collections.abc import Container
from pathlib import Path
from typing import Any

from scoda_stream.edges.caseless import fold
from scoda_stream.errors import ScodaError, excerpt, require
from scoda_stream.files.encodings import read_whole_text
from scoda_stream.files.escapes import from_csv_cell, from_tsv_cell
from scoda_stream.files.formats.unsupported import refuse_binary
from scoda_stream.files.opening import opened
from scoda_stream.scoring.scores import Memberships, memberships

_Rows = dict[int, list[str]]  # Cells, by line number.


def read_result(path: Path) -> Memberships:
    """Read a file that `detect` or `query export` wrote. `-` is standard input."""
    if _format_suffix(path) == ".parquet":
        return _read_parquet(path)
    text = _read_text(path)
    if _format_suffix(path) in (".jsonl", ".ndjson"):
        return _parse_json_lines(text, path)
    rows = _parse_csv(text, path) if _format_suffix(path) == ".csv" else _parse_tsv(text)
    if _format_suffix(path) == ".csv" and rows.get(1) == ["node", "community"]:
        del rows[1]
    for line, cells in rows.items():
        if len(cells) != 2:
            raise _bad_row_error(path, line, cells, "Give a file that `scoda detect` or `scoda query export` wrote.")
    return _memberships_from_rows(rows, path)


def read_truth(
    path: Path, layout: str | None, known: Container[str], encoding: str | None = None, ignore_case: bool = False
) -> tuple[Memberships, str]:
    """Return the true communities, and a description of the layout in which they were read.

    `layout` is "communities", "labels", or None to detect it. `known` holds the result's nodes, folded if case is
    ignored. A first row is taken for a header if its node is not among them and its label occurs nowhere else.
    """
    if _format_suffix(path) in (".parquet", ".jsonl", ".ndjson"):
        return read_result(path), "`node label` rows"
    rows = _parse_truth_rows(_read_text(path, encoding), path)
    if not rows:
        raise ScodaError(f"{path} holds no communities. Give one community a line, or `node label` rows.")
    if (layout or _detect_layout(list(rows.values()), path)) == "communities":
        return memberships(filter(None, cells) for cells in rows.values()), "one community a line"
    truth = _memberships_from_rows(rows, path)
    first = fold(truth.nodes[0].encode()).decode() if ignore_case else truth.nodes[0]
    if len(rows) > 1 and first not in known and truth.labels.count(truth.labels[0]) == 1:
        return Memberships(truth.nodes[1:], truth.labels[1:]), "`node label` rows under a header"
    return truth, "`node label` rows"


def _detect_layout(rows: list[list[str]], path: Path) -> str:
    """Decide whether each row is a community or a node with its label, and raise if it could be either."""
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


def _parse_truth_rows(text: str, path: Path) -> _Rows:
    """Split lines at commas, tabs or spaces, whichever the file uses. Comment lines are skipped."""
    lines = ["" if line.startswith(("#", "%")) else line.strip() for line in re.split(r"\r\n?|\n", text)]
    text = "\n".join(lines)
    if _format_suffix(path) == ".csv" or (
        "," in text and "\t" not in text and all("," in line for line in lines if line)
    ):
        return _parse_csv(text, path, skip_spaces=True)
    if "\t" in text:
        return _parse_tsv(text)
    return {number: line.split() for number, line in enumerate(lines, 1) if line}


def _memberships_from_rows(rows: _Rows, path: Path) -> Memberships:
    for line, cells in rows.items():
        if len(cells) < 2 or not cells[0] or not cells[1]:
            raise _bad_row_error(path, line, cells, "Mend or remove the line.")
    return Memberships([cells[0] for cells in rows.values()], [cells[1] for cells in rows.values()])


def _bad_row_error(path: Path, line: int, cells: list[str], advice: str) -> ScodaError:
    return ScodaError(f"{path} line {line}: expected a node and its community, got {excerpt(cells)}. {advice}")


def _parse_tsv(text: str) -> _Rows:
    rows = {
        number: line.rstrip("\r").split("\t") for number, line in enumerate(text.split("\n"), 1) if line.strip("\r")
    }
    if "\\" not in text:
        return rows
    return {number: list(map(from_tsv_cell, cells)) for number, cells in rows.items()}


def _parse_csv(text: str, path: Path, skip_spaces: bool = False) -> _Rows:
    reader = csv.reader(io.StringIO(text, newline=""), strict=True, skipinitialspace=skip_spaces)
    numbered = ((reader.line_num, cells) for cells in reader if cells)
    try:
        return {line: list(map(from_csv_cell, cells)) for line, cells in numbered}
    except csv.Error as error:
        raise ScodaError(f"{path} line {reader.line_num}: {error}. Mend or remove the line.") from None


def _parse_json_lines(text: str, path: Path) -> Memberships:
    rows = {}
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                record = json.loads(line)
                rows[number] = [_id_text(record["node"]), _id_text(record["community"])]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise _bad_row_error(
                path, number, [line[:60]], 'Write each line as {"node": ..., "community": ...}.'
            ) from None
    return _memberships_from_rows(rows, path)


def _read_parquet(path: Path) -> Memberships:
    parquet = require("pyarrow.parquet", "parquet")
    try:
        table = parquet.read_table(io.BytesIO(_read_bytes(path)))
        return Memberships(*(list(map(_id_text, table[name].to_pylist())) for name in ("node", "community")))
    except (ValueError, KeyError, TypeError) as error:
        raise ScodaError(f"{path} is not Parquet with the columns node and community: {error}") from None


def _id_text(value: Any) -> str:
    if type(value) not in (str, int):
        raise TypeError(f"expected an integer or a string, got {excerpt(value)}")
    return str(value)


def _format_suffix(path: Path) -> str:
    """Return the file's suffix in lower case, ignoring a compression suffix after it."""
    return Path(re.sub(r"\.(gz|bz2|xz|zst)$", "", path.name.lower())).suffix


def _read_text(path: Path, encoding: str | None = None) -> str:
    with opened(path) as (source, _):
        if source.head.startswith(b"PAR1\x15"):
            raise ScodaError(f"{source.name} is Parquet. Give it as a file whose name ends in .parquet.")
        refuse_binary(source.name, source.head)
        return read_whole_text(source, encoding)


def _read_bytes(path: Path) -> bytes:
    with opened(path) as (source, _):
        return source.read()
