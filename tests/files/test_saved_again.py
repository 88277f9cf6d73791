"""One small table, as Windows and spreadsheets save it: the clean result, or a message that names the cause."""

import bz2
import gzip
import json
import lzma
import sys

import pytest
from file_reading import read

from scoda_stream import ScodaError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

HEADER = ["source", "target", "weight", "time"]
ROWS = [
    ["Zoë", "José", "1.5", "2024-03-01T12:00:00Z"],
    ["José", "Al Smith", "2", "2024-03-02T00:00:00Z"],
    ["007", "7", "1250.25", "2024-03-14T09:00:00Z"],
]
CLEAN = [("Zoë", "José", 1.5, 1709294400), ("José", "Al Smith", 2, 1709337600), ("007", "7", 1250.25, 1710406800)]
FLAGS = {"weight": "weight", "time": "time"}


def table(separator=",", cell="{}", rows=(HEADER, *ROWS)):
    return "".join(separator.join(map(cell.format, row)) + "\n" for row in rows)


CSV, TSV = table(), table("\t")
JSON_LINES = "".join(json.dumps(dict(zip(HEADER, row, strict=True)), ensure_ascii=False) + "\n" for row in ROWS)
SAMPLES = pytest.mark.parametrize("sample", [CSV, TSV, JSON_LINES], ids=["csv", "tsv", "jsonl"])
SAVES = {
    "as it is": str.encode,
    "marked UTF-8": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "big-endian UTF-16": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "unmarked UTF-16": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CR LF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "mixed line ends": lambda text: text.replace("\n", "\r", 1).replace("\n", "\r\r\n", 1),
    "no last line end": str.rstrip,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n  \n\n"),
    "DOS end of file": lambda text: text + "\x1a",
    "space in times": lambda text: text.replace("T", " "),
    "offsets": lambda text: text.replace("12:00:00Z", "17:30:00+05:30").replace("09:00:00Z", "04:00:00.000-0500"),
    "bare date": lambda text: text.replace("T00:00:00Z", ""),
    "exponent": lambda text: text.replace("1250.25", "1.25025E+03"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zstd in two frames": lambda text: zstd.compress(text[:9].encode()) + zstd.compress(text[9:].encode()),
}
TABLES = {
    "semicolons": table(";"),
    "pipes": table("|"),
    "all quoted": table(cell='"{}"'),
    "quoted between spaces": table(" ", '"{}"'),
    "padded": table(cell=" {}  "),
    "padded outside quotes": table(cell=' "{}" '),
    "no-break spaces": table(cell="\xa0{}\xa0"),
    "capital header": table(rows=[map(str.upper, HEADER), *ROWS]),
    "reversed columns": table(rows=[row[::-1] for row in [HEADER, *ROWS]]),
    "an index column": table(rows=[["", *HEADER], *([at, *row] for at, row in enumerate(ROWS))]),
    "trailing separators": CSV.replace("\n", ",\n") + ",,,,\n",
    "title": "Payments in March\n\n" + CSV,
    "padded title": "Payments,,,\n,,,\n" + CSV,
    "export details": "Exported:,2024-04-01\nBy,Al\n\n" + CSV,
    "group names": "Who,,What,\n" + CSV,
    "sep line": "sep=;\n" + table(";"),
    "commented header": "# " + CSV,
    "decimal commas": table(";").replace("1.5", "1,5").replace("1250.25", "1.250,25"),
    "year first with slashes": CSV.replace("-", "/"),
    "two files joined": table(rows=[HEADER, ROWS[0]]) + "\ufeff" + table(rows=[HEADER, *ROWS[1:]]),
}


@SAMPLES
@pytest.mark.parametrize("save", SAVES)
def test_any_format_survives_saving(tmp_path, sample, save):
    assert read(tmp_path, SAVES[save](sample), **FLAGS) == CLEAN


@pytest.mark.parametrize("name", TABLES)
def test_a_table_survives_a_spreadsheet(tmp_path, name):
    assert read(tmp_path, TABLES[name], **FLAGS) == CLEAN


@SAMPLES
@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman", "cp850"])
def test_a_code_page_must_be_named(tmp_path, sample, encoding):
    with pytest.raises(ScodaError, match=r"line [12]: .*Zo\\x.* is not UTF-8.*--encoding"):
        read(tmp_path, sample.encode(encoding), **FLAGS)
    assert read(tmp_path, sample.encode(encoding), encoding=encoding, **FLAGS) == CLEAN


@SAMPLES
@pytest.mark.parametrize("date", ["01/03/2024", "3/1/2024 12:00", "01.03.2024", "1 Mar 2024"])
def test_other_dates_are_refused(tmp_path, sample, date):
    with pytest.raises(ScodaError, match=f"line [12]: a time must be .* ISO 8601 .* got '{date}'"):
        read(tmp_path, sample.replace(ROWS[0][3], date), **FLAGS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("1250.25", '"1,250"'), "line 4: the weight '1,250' may have a decimal mark or a thousands"),
        (table(";").replace("1.5", "1,5").replace("1250.25", "1.250"), "line 4: the weight '1.250' may have"),
        (CSV.replace("1250.25", "#DIV/0!"), "line 4: a weight must be .* got '#DIV/0!'"),
        (CSV.replace("Al Smith", "Smith, Al"), "line 3: there are more cells than the header's 4"),
        (CSV.replace("Al Smith", '"Al Smith'), "line 3: a quote is never closed"),
        (CSV + "Total,,1253.75,\n", "line 5: a node id is empty"),
        (table(rows=[HEADER, ["id", "id", "EUR", "UTC"], *ROWS]), "line 2: .* second row of the header"),
        (table(rows=[HEADER, *([*row[:3], "20240301"] for row in ROWS)]), "'20240301' could be a date or an epoch"),
        (table(rows=[row[1:] for row in [HEADER, *ROWS]]), "line 1: cannot tell an edge's two ends among .*'target'"),
        (CSV.encode("utf-16")[:-1], "line 4: .* is not utf-16-le"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, content, message):
    with pytest.raises(ScodaError, match=message):
        read(tmp_path, content, **FLAGS)


@pytest.mark.parametrize("module", [gzip, bz2, lzma, zstd])
@pytest.mark.parametrize("damage", [lambda packed: packed[:-9], lambda packed: packed[:12] + bytes(99)])
def test_damaged_compression_is_named(tmp_path, module, damage):
    with pytest.raises(ScodaError, match="is damaged"):
        read(tmp_path, damage(module.compress(CSV.encode())))
