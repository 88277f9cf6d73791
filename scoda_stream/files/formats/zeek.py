"""Zeek's logs: rows with no quoting, under lines such as `#fields` that say how to read them.

A set is a list of ids, an unset end is a bad row, and an unset weight is 1, with a warning.
"""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from scoda_stream.edges.columns import roles
from scoda_stream.edges.columns.names import find, is_number
from scoda_stream.edges.columns.roles import Role
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.table import Table, read_table
from scoda_stream.errors import excerpt
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Part, Reading, ReadResult
from scoda_stream.files.text.rows import decoded
from scoda_stream.limits import SAMPLE_ROWS

log = logging.getLogger(__name__)
_USUAL_ENDS = ("id.orig_h", "id.resp_h"), ("tx_hosts", "rx_hosts")
_DIRECTIVE = re.compile(rb"#(separator|set_separator|empty_field|unset_field|fields|types)\W(.*)", re.DOTALL)
_ESCAPE = re.compile(rb"\\x([0-9a-fA-F]{2})|\\(\\)")
_ROLES = Role.SOURCE, Role.TARGET, Role.WEIGHT, Role.TIME


def read(lines: Lines, reading: Reading) -> ReadResult:
    zeek = _Log(lines, reading)
    unused = {flag: name for flag, name in roles.unused(zeek.names, zeek.chosen).items() if flag == "time"}
    return ReadResult(f"a Zeek log ({roles.describe(zeek.names, zeek.chosen)})", zeek.parts(), unused)


class _Log:
    """Several logs may follow one another, so the columns are looked up again by name under each header."""

    def __init__(self, lines: Lines, reading: Reading) -> None:
        """Consume the first header, and choose the columns."""
        self._lines, self._reading, self._fields = lines, reading, reading.fields
        self._header = {"separator": b"\t", "set_separator": b",", "empty_field": b"(empty)", "unset_field": b"-"}
        self._separator: bytes | None = b"\t"
        self._unset_weights, self._place = 0, lines.place(1)
        self.names: list[str] = []
        while lines.more() and lines.peek().strip()[:1] in ("#", ""):
            self._take_directive(lines.take().strip(b"\r\n"), lines.number)
        rows = [line.rstrip("\r\n").encode().split(self._separator) for line in lines.bookmark().sample(SAMPLE_ROWS)]
        rows = [row for row in rows if len(row) == len(self.names)]
        samples = [[row[at].decode() for row in rows if self._is_set(row[at])] for at in range(len(self.names))]
        reading.show_columns(self.names, samples)
        self._name_the_columns(samples)

    def parts(self) -> Iterator[Part]:
        lines = self._lines
        while lines.more():
            first, block = lines.number + 1, lines.take_block()
            marked = [at for at, line in enumerate(block) if line.startswith(b"#")]
            lines.edgeless.slow_rows += len(marked)
            for start, stop in zip([-1, *marked], [*marked, len(block)], strict=True):
                if start >= 0:
                    self._take_directive(block[start], first + start)
                if start + 1 < stop:
                    yield self._part(block[start + 1 : stop], first + start + 1)
        if count := self._unset_weights:
            log.warning("%s: %r is unset in %s rows, which weigh 1.", lines.name, self._fields.weight, f"{count:,}")

    def _take_directive(self, line: bytes, number: int) -> None:
        if not (found := _DIRECTIVE.match(line)):
            return
        key, value = found[1].decode(), found[2]
        if key == "separator":
            self._header[key] = _unescaped(value.strip(b" ")) or b"\t"
        else:
            self._header[key] = value if key in ("fields", "types") else _unescaped(value.strip())
        if key == "fields":
            # A log that was copied from a screen has spaces for its tabs.
            self._separator = self._header["separator"] if self._header["separator"] in value else None
            self.names = [name.decode(errors="replace").strip() for name in value.split(self._separator)]
            self._header["types"], self._place = b"", self._lines.place(number)

    def _name_the_columns(self, samples: list[list[str]]) -> None:
        """Replace the defaults and the columns' numbers with names."""
        fields = self._fields
        if usual := next((pair for pair in _USUAL_ENDS if all(find(self.names, name) for name in pair)), None):
            source, target = usual[::-1] if fields.source == usual[1] or fields.target == usual[0] else usual
            fields = replace(fields, source=fields.source or source, target=fields.target or target)
        self.chosen = roles.choose(self._place, self.names, samples, fields)
        roles.delete_conditions(self._place, self.names, len(self.names), fields, self.chosen)
        paths: dict[str, Any] = {role.name.lower(): self.names[column] for role, column in self.chosen.items()}
        conditions = [(self.names[int(at) - 1] if is_number(at) else at, word) for at, word in fields.delete_when]
        self._fields = replace(fields, **paths, delete_when=tuple(conditions))

    def _part(self, block: list[bytes], first: int) -> Part:
        names, fields, reading = self.names, self._fields, self._reading
        chosen = roles.choose(self._place, names, [()] * len(names), fields)
        conditions = roles.delete_conditions(self._place, names, len(names), fields, chosen)
        rows, numbers = self._whole_rows(block, first, [*chosen.values(), *dict(conditions)])
        source, target, weight, time = (self._column(rows, chosen[role]) if role in chosen else None for role in _ROLES)
        if weight and None in weight:
            self._unset_weights += weight.count(None)
            weight = [1 if value is None else value for value in weight]
        table = Table(
            source,
            target,
            weight,
            time,
            [([row[column].decode() for row in rows], word) for column, word in conditions],
            names=[names[chosen[role]] if role in chosen else "" for role in _ROLES],
        )
        edges, of_edges = read_table(
            table, fields, reading.review, reading.bad_rows, lambda row: self._lines.place(numbers[row])
        )
        self._lines.edgeless.slow_rows += len(block) - block.count(b"")
        self._lines.edgeless.found_edges(len(edges))
        lines_of_edges = numbers if of_edges is None else np.array(numbers)[of_edges]
        return Part(edges, lambda edge: f"line {lines_of_edges[edge]}")

    def _whole_rows(self, block: list[bytes], first: int, used: list[int]) -> tuple[list[list[bytes]], list[int]]:
        """The rows that have every column, and UTF-8 in those that are `used`, with their line numbers."""
        rows, numbers, width, separator = [], [], len(self.names), self._separator
        for number, line in enumerate(block, first):
            row = line.split(separator)
            try:
                if len(row) != width:
                    if not line.strip():
                        continue
                    raise BadRecordError("fields", f"#fields names {width} cells, got {len(row)} in {excerpt(line)}")
                if not line.isascii():
                    decoded(b"\t".join(row[column] for column in used))
            except BadRecordError as error:
                self._reading.bad_rows.handle(self._lines.place(number), error)
            else:
                rows.append(row)
                numbers.append(number)
        return rows, numbers

    def _column(self, rows: list[list[bytes]], column: int) -> list[Any]:
        """None stands for an unset or empty cell, and a list for a set or vector."""
        cells = [row[column] for row in rows]
        kind = b"".join(self._header["types"].split(self._separator)[column : column + 1])
        mark = self._header["set_separator"] if kind.startswith((b"set[", b"vector[", b"table[")) else b""
        values = {
            cell: [*map(_text, cell.split(mark))] if mark and mark in cell else _text(cell)
            for cell in set(cells)
            if self._is_set(cell)
        }
        return list(map(values.get, cells))

    def _is_set(self, cell: bytes) -> bool:
        return cell != self._header["unset_field"] and cell != self._header["empty_field"]


def _unescaped(cell: bytes) -> bytes:
    return _ESCAPE.sub(lambda found: found[2] or bytes.fromhex(found[1].decode()), cell)


def _text(cell: bytes) -> str:
    """Zeek escapes separators and bytes that it cannot print. Those that are not UTF-8 stay escaped."""
    return (_unescaped(cell) if b"\\" in cell else cell).decode(errors="backslashreplace")
