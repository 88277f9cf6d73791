"""Small made-up files, each in the shape of a real one that is easy to misread, through the command line."""

from datetime import datetime
from pathlib import Path

import pytest
from click.testing import CliRunner
from commands import rows
from file_reading import edge_file, tuples

from scoda_stream import ScodaError
from scoda_stream.cli.main import scoda

CASES = Path(__file__).with_name("cases")
PREFIXES = "--source-prefix u: --target-prefix m:"
FORGET = "--time date --forget-after 30d"


@pytest.fixture
def detect(tmp_path, caplog):
    def run(words, *more):
        name, *flags = words.split()
        output = tmp_path / "communities.tsv"
        with caplog.at_level("INFO"):
            CliRunner().invoke(
                scoda, ["detect", str(CASES / name), *flags, *more, "-o", output], catch_exceptions=False
            )
        return " ".join(sorted(rows(output.read_text())))

    return run


@pytest.mark.parametrize(
    ("words", "nodes", "edges"),
    [
        (f"ratings.csv {PREFIXES}", "m:1 m:2 m:3 m:4 u:1 u:2 u:3", 6),
        (f"id-spaces.csv {PREFIXES}", "m:1 m:2 u:1 u:2 u:3", 4),
        ("bank-columns.csv --source 3 --target 5", "A1 A2 A3 B1 B2", 3),
        ("python-tuples.txt", "1 2 3", 3),
        ("recipients.csv --split ;,", " ".join(f"{name}@example.org" for name in ("ada", "bo", "cy", "di")), 4),
        ("adjacency.txt --adjacency", "1 2 3 4 5 6 7", 6),
        ("target-list.jsonl", "ada bo cy di", 3),
        ("event-batch.jsonl", "1 2 3 4 5", 3),
        ("unfollow.jsonl --delete-when action=unfollow", "1 2", 3),
        ("addresses.jsonl --time block_timestamp --half-life 1h", "0xa1 0xb2 0xc3", 2),
        ("ratings-colons.dat", "1 10 11 2", 3),
        ("ratings-colons.dat --separator :: --weight 3", "1 10 11 2", 3),
        ("hash-header.tsv --weight score", "KA1 KB2 KC3", 3),
        ("pandas-index.csv", "ada bo cy di", 3),
        ("twice-encoded.jsonl", "1 2 3", 2),
    ],
)
def test_it_is_read_with_no_warning(detect, caplog, words, nodes, edges):
    assert detect(words) == nodes
    assert f" {edges} edges, " in f" {' '.join(caplog.messages)}"
    assert {record.levelname for record in caplog.records} == {"INFO"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("ratings.csv", "'userId' and 'movieId' look like two kinds.*--source-prefix"),
        ("id-spaces.csv", "two kinds.*--source-prefix"),
        ("bank-columns.csv", r"'Account' \(column 3\) has 'A1', 'A2'.*--source.*likeliest are 3 and 5"),
        ("currency-columns.csv", "'EUR', 'USD'.*likeliest are 'payer' and 'beneficiary'"),
        ("port-columns.csv", "likeliest are 'client' and 'server'"),
        ("date-columns.csv", "likeliest are 'mentor' and 'student'"),
        ("late-floats.csv", "line 322: the id '3.0' looks like an integer"),
        ("missing-ends.csv", "line 3: .* stands for a missing id"),
        ("no-break-space.csv", r"line 4: the id '\\u200bada' has an invisible character.*not the node 'ada'"),
        ("recipients.csv", "line 2: .* list of ids.*--split ';,'"),
        ("adjacency.txt", "--adjacency"),
        ("years.csv --time year --forget-after 365d", "line 2: the time '1995'.*--time-format %Y"),
        (f"excel-days.csv {FORGET}", "--time-format excel"),
        (f"day-first.csv {FORGET}", "--time-format '%d/%m/%Y %H:%M'"),
        ("signed.csv --weight rating", "line 3: .*'-10'.*--on-bad-record skip"),
    ],
)
def test_it_asks(detect, words, message):
    with pytest.raises(ScodaError, match=message):
        detect(words)


@pytest.mark.parametrize(
    ("words", "nodes", "warning"),
    [
        ("ratings.csv --source userId --target movieId", 4, "two kinds of node"),
        ("missing-ends.csv --source caller --target callee", 9, "3 edge ends are"),
        (r"missing-ends.csv --missing \N,NULL --on-bad-record skip", 4, "Skipped 3 bad rows. By reason: id 3."),
        ("no-break-space.csv --source source --target target", 4, "1 edge end is of this kind"),
        ("unfollow.jsonl", 4, "--delete-when action=unfollow"),
        ("signed.csv --weight rating --on-bad-record skip", 4, "Skipped 1 bad row. By reason: weight 1."),
    ],
)
def test_it_warns(detect, caplog, words, nodes, warning):
    assert len(detect(words).split()) == nodes
    assert any(warning in record.message for record in caplog.records if record.levelname == "WARNING")


@pytest.mark.parametrize(
    ("name", "time_format", "dates"),
    [
        ("years.csv", "%Y", ["1995-01-01T00:00Z", "2010-01-01T00:00Z", "2024-01-01T00:00Z"]),
        ("excel-days.csv", "excel", ["2023-03-15T00:00Z", "2023-10-01T00:00Z", "2024-04-18T12:00Z"]),
        ("day-first.csv", "%d/%m/%Y %H:%M", ["2024-03-25T09:30Z", "2024-04-01T10:00Z"]),
    ],
)
def test_a_time_format_gives_the_dates(detect, name, time_format, dates):
    times = [edge[2] for edge in tuples(edge_file(CASES / name, time="3", time_format=time_format))]

    assert times == [datetime.fromisoformat(date).timestamp() for date in dates]
    assert detect(f"{name} --time 3 --half-life 1d", "--time-format", time_format)
