"""The command that `scoda inspect` suggests reads the right graph, for every sample and however it was saved."""

import csv
import gzip
import io
import itertools
import json
from pathlib import Path

import pytest
from click.testing import CliRunner
from commands import rows
from inspecting import ASKS, graph_of, inspect, outcome, pairs, run, suggested

from scoda_stream.cli.main import scoda

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests/files/cases"
MAIL, HOST = "{}@example.org", "192.0.2.{}"
FRIENDS = "ada-bo bo-cy cy-di"


def columns(name, source, target):
    """An oracle for a plain CSV file."""
    with name.open(newline="") as file:
        return graph_of((row[source].lower(), row[target].lower()) for row in csv.DictReader(file))


def triangles(*groups):
    return {pair for group in groups for pair in itertools.combinations(sorted(group.split()), 2)}


def mails(name):
    records = map(json.loads, name.read_text().splitlines())
    return graph_of(
        (each["src"], end)
        for each in records
        for end in (each["dst"] if isinstance(each["dst"], list) else [each["dst"]])
    )


EXPECTED = {
    "address-case.csv": columns(CASES / "address-case.csv", "from_address", "to_address"),
    "addresses.jsonl": pairs("0xa1-0xb2 0xb2-0xc3"),
    "adjacency.txt": pairs("1-2 1-3 1-4 2-3 5-6 5-7"),
    "bank-columns.csv": pairs("A1-B1 A2-B2 B1-A3"),
    "currency-columns.csv": pairs(FRIENDS),
    "date-columns.csv": pairs("ada-bo ada-cy di-bo"),
    "day-first.csv": pairs("ada-bo bo-cy"),
    "day-numbers.csv": triangles("11 12 13", "21 22 23", "31 32 33"),
    "event-batch.jsonl": pairs("1-2 2-3 4-5"),
    "excel-days.csv": pairs(FRIENDS),
    "friends.gml": pairs(f"{FRIENDS} ada-cy"),
    "hash-header.tsv": triangles("KA1 KB2 KC3"),
    "id-spaces.csv": pairs("person:1-club:1 person:2-club:1 person:2-club:2 person:3-club:2"),
    "late-floats.csv": ASKS,
    "mail.csv": pairs("ada-bo ada-cy cy-di", MAIL),
    "matrix.csv": pairs(f"{FRIENDS} ada-cy"),
    "missing-ends.csv": pairs("1-2 6-7"),
    "named-nan.graphml": pairs("Ada-Bo Bo-Nan Nan-Ada Cy-Ada"),
    "newest-first.csv": pairs("ada-bo cy-di"),  # In the file's order, since --time is the user's choice.
    "no-break-space.csv": ASKS,
    "no-timestamp.csv": triangles("a1 a2 a3", "b1 b2 b3"),
    "node-link.json": pairs(f"{FRIENDS} ada-cy"),
    "one-future-mail.jsonl": mails(CASES / "one-future-mail.jsonl"),
    "one-huge-weight.csv": columns(CASES / "one-huge-weight.csv", "source", "target"),
    "pandas-index.csv": pairs(FRIENDS),
    "port-columns.csv": pairs("1-9 2-9 3-8", HOST),
    "proteins.sif": pairs("P1-P2 P2-P3 P2-P4 P4-P5 P6-P6"),
    "python-tuples.txt": triangles("1 2 3"),
    "ratings-colons.dat": pairs("1-10 1-11 2-10"),
    "ratings.csv": {(f"movie:{movie}", f"user:{user}") for user, movie in ("11", "12", "22", "23", "31", "34")},
    "recipients.csv": pairs("ada-bo ada-cy bo-cy bo-di", MAIL),
    "signed.csv": pairs("1-2 2-3 3-4"),
    "target-list.jsonl": pairs("ada-bo ada-cy di-ada"),
    "titled.net": pairs(f"{FRIENDS} ada-cy"),
    "twice-encoded.jsonl": pairs("1-2 2-3"),
    "two-mode.net": pairs("ada-chess bo-chess bo-choir"),
    "unfollow.jsonl": pairs("1-2"),
    "years.csv": pairs(FRIENDS),
    "zeek-conn.log": pairs("1-2 2-3 3-1 4-5", HOST),
}
# The published counts: nodes and rows.
PUBLISHED = {
    "amazon/out.com-amazon.gz": (334_863, 925_872),
    "collegemsg/CollegeMsg.txt.gz": (1899, 59_835),
    "dblp/com-dblp.ungraph.txt.gz": (317_080, 1_049_866),
    "dialects/CA-GrQc.txt": (5242, 28_980),
    "dialects/asoiaf-book1-edges.csv": (187, 684),
    "dialects/dolphins.net": (62, 159),
    "dialects/example_graph.edgelist": (4, 4),
    "dialects/fb-pages-food.edges": (620, 2102),
    "dialects/marsden-edges.csv": (269, 2174),
    "dialects/roles.csv": (6, 9),
    "dialects/soc-wiki-Vote.mtx": (889, 2914),
    "email-eu-core/email-Eu-core.txt": (1005, 25_571),
    "football/football.edges": (115, 613),
    "lastfm-asia/edges.csv": (7624, 27_806),
    "primary-school/primaryschool.csv.gz": (242, 125_773),
}


def as_text(change):
    return lambda content: change(content.decode(errors="surrogateescape")).encode(errors="surrogateescape")


def as_table(change=list, before="", **dialect):
    def save(text):
        table = change(list(csv.reader(io.StringIO(text, newline=None))))
        csv.writer(saved := io.StringIO(), **dialect).writerows(table)
        return before + saved.getvalue()

    return as_text(save)


def with_notes(note):
    return as_table(lambda table: [[*table[0], "note"], *([*row, note] for row in table[1:])])


SAVES = {
    "as it is": bytes,
    "CR LF": lambda content: b"\r\n".join(content.splitlines()) + b"\r\n",
    "no last line end": bytes.rstrip,
    "blank lines at the end": lambda content: content + b"\n\n",
    "marked UTF-8": lambda content: b"\xef\xbb\xbf" + content,
    "UTF-16": lambda content: content.decode(errors="replace").replace('"UTF-8"', '"UTF-16"').encode("utf-16"),
    "gzip": lambda content: gzip.compress(content, 1),
}
SPREADSHEET_SAVES = {
    "semicolons": as_table(delimiter=";"),
    "tabs": as_table(delimiter="\t"),
    "all quoted": as_table(quoting=csv.QUOTE_ALL),
    "sep line": as_table(delimiter=";", before="sep=;\r\n"),
    "title": as_table(before="Exported in March\r\n\r\n"),
    "empty rows": as_table(lambda table: [*table, *[[""] * len(table[0])] * 3]),
    "capital header": as_table(lambda table: [[name.upper() for name in table[0]], *table[1:]]),
    "notes from Windows": with_notes("I\udc92m in"),
    "notes of two lines": with_notes("Hello, all\nSee, below"),
}
# A further column would change what these headers say.
NOT_FOR_SPREADSHEETS = {"pandas-index.csv", "matrix.csv"}


def saved(folder, sample, save):
    (copy := folder / sample.name).write_bytes((SAVES | SPREADSHEET_SAVES)[save](sample.read_bytes()))
    return copy


def test_every_sample_has_an_expected_graph():
    assert {path.name for path in CASES.iterdir()} <= EXPECTED.keys()


@pytest.mark.parametrize("name", EXPECTED)
def test_a_sample_gives_its_graph_however_it_was_saved(tmp_path, name):
    is_table = name.endswith(".csv") and name not in NOT_FOR_SPREADSHEETS
    saves = [*SAVES, *SPREADSHEET_SAVES] if is_table else SAVES

    found = {save: outcome(saved(tmp_path, CASES / name, save)) for save in saves}

    assert {save: graph for save, graph in found.items() if graph != EXPECTED[name]} == {}


@pytest.mark.parametrize("save", ["as it is", "semicolons", "notes from Windows"])
def test_the_example_gives_its_graph(tmp_path, save):
    example = ROOT / "examples/payments.csv"

    assert outcome(saved(tmp_path, example, save)) == columns(example, "payer", "payee")


@pytest.mark.parametrize("name", ["mail.csv", "named-nan.graphml", "missing-ends.csv", "ratings.csv"])
def test_the_whole_command_runs(tmp_path, name):
    words = [*suggested(inspect(CASES / name)), "-o", tmp_path / "found.tsv"]

    CliRunner().invoke(scoda, words, catch_exceptions=False)

    assert set(rows((tmp_path / "found.tsv").read_text())) == {node for pair in EXPECTED[name] for node in pair}


def counts(path):
    edges, skipped = run(suggested(inspect(path)))
    assert not skipped
    return len({node for edge in edges for node in edge}), len(edges)


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_file_gives_its_counts(tmp_path, data, name):
    assert counts(data / name) == PUBLISHED[name]
    for save in ("CR LF", "UTF-16") if not name.endswith(".gz") else ():
        assert counts(saved(tmp_path, data / name, save)) == PUBLISHED[name]


@pytest.mark.parametrize(
    "name",
    [
        "dialects/ufabc-graph.edgelist",
        "amazon/top5000.cmty.txt.gz",
        "dblp/com-dblp.all.cmty.txt.gz",
        "primary-school/metadata_primaryschool.txt",
    ],
)
def test_a_published_file_that_is_no_clear_edge_list_gets_a_question(data, name):
    assert outcome(data / name) == ASKS


def test_contacts_have_no_weight(data):
    report = inspect(data / "primary-school/primaryschool.csv.gz")

    assert suggested(report)[2:] == ["--source", "2", "--target", "3", "--refine", "auto"]
    assert "--weight" not in report
    assert "--repeats count" in report
