"""The kernel against the plain parser and `csv`, on any bytes. `test_bounds.py` runs these with bounds checks."""

import csv
import io
from datetime import UTC, datetime, timedelta, timezone

import pytest
from file_reading import read, tuples
from hypothesis import given, settings
from hypothesis import strategies as st

from scoda_stream import ScodaError
from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.columns.roles import Role
from scoda_stream.edges.deletes import DELETE_OPS
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.one_row import batch_of
from scoda_stream.edges.skipping import BadRows
from scoda_stream.files.layout import Layout
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Reading
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.rows import read_row
from scoda_stream.files.text.scanner import BlockScanner
from scoda_stream.files.text.tables import read_table

PAIR = {Role.SOURCE: 0, Role.TARGET: 1}
EVERYTHING = {Role.TIME: 0, Role.TARGET: 1, Role.SOURCE: 2, Role.WEIGHT: 3}
RULES = Fields(time="t", source_prefix="x" * 250, missing=("0", "NA"), split="é-", time_format="ms")
DIALECTS = {
    "spaces": Dialect(" ", PAIR, ends_by_position=True),
    "tabs": Dialect("\t", PAIR, ends_by_position=True, numeric_ids=True),
    "networkx": Dialect(" ", PAIR, ends_by_position=True, has_attributes=True),
    "picked": Dialect(" ", {Role.SOURCE: 1, Role.TARGET: 2}, hashtag_ids=True),
    "csv": Dialect(
        ",",
        PAIR,
        ("src", "dst", "op"),
        guessed_header=True,
        numeric_ids=True,
        conditions=tuple((2, op) for op in DELETE_OPS),
    ),
    "everything": Dialect(
        ",", EVERYTHING, ("t", "dst", "src", "w", "op"), conditions=((4, "delete"), (3, "0")), actions=(4,)
    ),
    "rules": Dialect("::", PAIR | {Role.TIME: 2}, fields=RULES),
    "decimal commas": Dialect(";", PAIR | {Role.WEIGHT: 2}, ends_by_position=True, decimal_comma=True),
}
integers = st.integers(1, 21).flatmap(lambda digits: st.integers(0, 10**digits)).map(str)
words = st.sampled_from(
    ["src", "dst", "Total", "007", "-1", "#", "#a", "#N/A", "NA", "//", "{}", "é", "a\xa0", "\ufeffa", "0"]
)
ids = integers | integers | words | st.text("ab1é語", min_size=1, max_size=12)
numbers = integers | st.decimals(0, 10**6, places=3).map(str)
zones = st.none() | st.integers(-1439, 1439).map(lambda minutes: timezone(timedelta(minutes=minutes)))
moments = st.datetimes(datetime(1969, 1, 1), datetime(2101, 1, 1), timezones=zones)
times = numbers | moments.map(str) | moments.map(datetime.isoformat) | st.dates().map(str)
CELLS = {
    Role.WEIGHT: numbers,
    Role.TIME: times,
    Role.IGNORED: st.sampled_from(["", "add", "insert", "delete", "deleted", "D", "é"]) | ids,
    Role.NUMBER_OR_DATE: times | st.sampled_from(["{}", "{'a': 1}", "", "-"]),
    Role.PAST_END: st.just(""),
}
noise = st.binary(max_size=2) | st.sampled_from([bytes([byte]) for byte in b'{}",;:#%/-+.039 \t\r\n\xed\xc3\0\x1a'])


@st.composite
def contents(draw, dialect):
    rows = []
    for _ in range(draw(st.integers(1, 3))):
        roles = dialect.roles[: draw(st.integers(dialect.min_cells, len(dialect.roles)))]
        wrap = draw(st.sampled_from(["{}", "{}", '"{}"', " {} ", '" {}"']))
        cells = [wrap.format(draw(CELLS.get(role, ids))) for role in roles]
        rows.append(dialect.separator.join(cells) + draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"])))
    content = "".join(rows).encode()
    for _ in range(draw(st.integers(0, 2))):
        at = draw(st.integers(0, len(content)))
        content = content[:at] + draw(noise) + content[at + draw(st.sampled_from([0, 1, 1, 99])) :]
    return content


def lines_of(content):
    return Lines("file", io.BytesIO(content))


def without_kernel(lines, dialect):
    events = []
    while lines.more():
        events += read_row(lines, dialect, BadRows(), Review(Fields()))
    yield batch_of(events, dialect.wanted)


def with_kernel(lines, dialect):
    reading = Reading(dialect.fields, Layout(), Review(dialect.fields), BadRows())
    return (part.edges for part in read_table(lines, dialect, reading))


def outcome(batches):
    try:
        return repr(tuples(batches))  # So that NaN equals itself.
    except ScodaError as error:
        return str(error)


def by_kernel(content, dialect):
    scanner = BlockScanner(lines_of(content), dialect)
    scanner.scan()
    return tuples([scanner.batch()])


@pytest.mark.parametrize("dialect", DIALECTS.values(), ids=DIALECTS)
@settings(max_examples=200)
@given(st.data())
def test_the_kernel_changes_no_edge_and_no_message(dialect, data):
    content = data.draw(contents(dialect))

    assert outcome(with_kernel(lines_of(content), dialect)) == outcome(without_kernel(lines_of(content), dialect))


@given(st.lists(st.tuples(*[integers | st.from_regex(r"[a-zé語][a-z,é ]{0,20}[a-z]", fullmatch=True)] * 2)))
def test_the_kernel_reads_what_csv_writes(edges):
    csv.writer(text := io.StringIO()).writerows(edges)

    assert by_kernel(text.getvalue().encode(), Dialect(",", PAIR)) == edges


@given(st.datetimes(datetime(1970, 1, 3), datetime(2099, 12, 31), timezones=zones))
def test_the_kernel_reads_times_as_datetime_does(moment):
    edges = by_kernel(f"1,2,{moment.isoformat()}".encode(), Dialect(",", PAIR | {Role.TIME: 2}))

    assert edges == [("1", "2", moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())]


starts = st.sampled_from([b"", b"src,dst\n", b"%%MatrixMarket \n", b"*Vertices 9\n", b"*Vertices 9\n*Edges\n", b"# "])


@settings(max_examples=200)
@given(starts, st.sampled_from(list(DIALECTS.values())).flatmap(contents) | st.binary())
def test_any_file_gives_edges_or_a_message_with_its_name(tmp_path_factory, start, rest):
    try:
        edges = read(tmp_path_factory.getbasetemp(), start + rest, name="any-bytes")
    except ScodaError as error:
        edges = str(error)

    assert "any-bytes" in edges if isinstance(edges, str) else all(map(all, (edge[:2] for edge in edges)))
