"""A table means the same graph as CSV, JSON Lines, Parquet, records and a Python caller's data frame."""

import csv
import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from file_reading import tuples
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from scoda_stream import Detector, ScodaError, score
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.id_rules import with_stored_ids
from scoda_stream.edges.in_memory.converter import EdgeConverter
from scoda_stream.files.layout import Layout
from scoda_stream.files.reader import EdgeFile
from scoda_stream.records.decoder import Decoder

# Names of the ends, and the flags that they need.
ENDS = [
    (("src", "dst"), {}),
    (("Source", "Target"), {}),
    (("from_address", "to_address"), {}),
    (("sender", "recipient"), {}),
    (("id_1", "id_2"), {}),
    (("Payer ID", "Payee ID"), {"source": "payer_id", "target": "payee_id"}),
]
TIMES = {
    None: ["1700000000", "1700000000123", "2024-03-01", "2024-03-01 10:00:00 UTC", "2024/03/01 10:00", "soon"],
    "ms": ["5", "1700000000123", "2024-03-01T10:00:00+02:00"],
    "excel": ["45000", "45000.25", "x"],
    "%d/%m/%Y": ["01/03/2024", "31/12/1999", "2024-03-01"],
}
ids = st.sampled_from(["1", "2", "-7", "007", "ada", "Zoë", "a b", "a;b", "1; 2;", "9" * 25, "-1", ""])
weights = st.sampled_from(["1", "2.5", "1e3", "0", "-1", "heavy"])


@st.composite
def tables(draw):
    (source, target), flags = draw(st.sampled_from(ENDS))
    time_format, op = draw(st.sampled_from(list(TIMES))), draw(st.sampled_from(["op", "Op"]))
    cells = {source: ids, target: ids, "Amount": weights, "at": st.sampled_from(TIMES[time_format])}
    cells |= {op: st.sampled_from(["", "add", "D", "delete"]), "action": st.sampled_from(["follow", "Unfollow"])}
    rules = {"source_prefix": "u:", "missing": ("-1", "ada"), "split": ";", "delete_when": (("action", "unfollow"),)}
    rules = {name: rule for name, rule in rules.items() if draw(st.booleans())}
    fields = Fields(**flags, weight="amount", time="at", time_format=time_format, **rules)
    return draw(st.lists(st.fixed_dictionaries(cells), min_size=1, max_size=8)), fields, (source, target)


def as_text(batches):
    return repr([(*edge[:4], bool(edge[4:] and edge[4])) for edge in tuples(batches)])


@settings(max_examples=150)
@given(tables())
def test_every_form_of_a_table_gives_the_same_edges(tmp_path_factory, table):
    (rows, fields, names), path = table, tmp_path_factory.getbasetemp() / "table"
    records = [json.dumps(row).encode() for row in rows]
    (writer := csv.DictWriter(text := io.StringIO(), rows[0])).writeheader()
    writer.writerows(rows)
    parquet.write_table(pa.Table.from_pylist(rows), packed := io.BytesIO())
    edges, _, rejects = Decoder(fields, deletes=True).decode(records)
    expected = as_text([with_stored_ids(edges, fields)]), sorted(error.reason for error in rejects.values())

    for content in (text.getvalue().encode(), b"\n".join(records), packed.getvalue()):
        path.write_bytes(content)
        file = EdgeFile(path, fields, layout=Layout(header=True), skip_bad_rows=True, ask_late=False)
        assert (as_text(file), sorted(file.reading.bad_rows.counts.elements())) == expected

    rules = {name: getattr(fields, name) for name in ("source_prefix", "missing", "split", "time_format")}
    rules |= {"delete_when": dict(fields.delete_when), "on_bad_record": "skip"}
    batch = (converter := EdgeConverter()).batch(pd.DataFrame(rows), None, *names, "amount", "at", rules)
    assert (as_text([batch]), sorted(converter.skipped.elements())) == expected


def nodes(*edges, **named):
    detector = Detector(forget_after="400d" if "time" in named else None)
    detector.add(*edges, **named)
    return sorted(detector.labels(), key=str)


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_caller_s_table_is_checked_as_a_file_is(table, caplog):
    ratings, years = (
        table({"userId": [1, 2], "movieId": [1, 1]}),
        table({"src": [1, 3], "dst": [2, 4], "y": [1995, 2024]}),
    )
    gaps = table({"src": [1, None, 3], "dst": [2, 5, 4]})

    assert nodes(ratings, source_prefix="u", target_prefix="m") == ["m1", "u1", "u2"]
    assert EdgeConverter().batch(years, time="y", rules={"time_format": "%Y"}).columns["times"][1] == 1704067200
    assert nodes(table({"from": ["a"], "to": [["b", "c"]]})) == ["a", "b", "c"]
    assert not caplog.records
    for edges, named, message in (
        (ratings, {}, "two kinds.*source_prefix= and target_prefix="),
        (years, {"time": "y"}, 'time_format="%Y"'),
        (gaps, {}, "Row 1, column 'src'.*on_bad_record=\"skip\""),
        (table({"a": ["x"], "b": ["y"], "from": ["EUR"], "to": ["USD"]}), {}, "source= and target="),
    ):
        with pytest.raises(ScodaError, match=message):
            nodes(edges, **named)
    assert nodes(gaps, on_bad_record="skip") == [1, 2, 3, 4]
    assert nodes(ratings, source="userId", target="movieId") == [1, 2]
    assert [("Skipped 1" in text, "source_prefix=" in text) for text in caplog.messages[::2]] == [(1, 0), (0, 1)]


def test_pairs_and_matrices_take_the_rules():
    detector = Detector()
    detector.add(
        [(1, 2), (3, None), (4, 5, 6), (7, 8), (9, "a;b")], weight=[1, 1, 1, -1, 1], split=";", on_bad_record="skip"
    )
    biadjacency = scipy.sparse.coo_array(np.array([[1, 0, 1], [1, 0, 0]]))

    assert (set(detector.labels()), detector.skipped) == ({1, 2, 9, "a", "b"}, {"id": 1, "fields": 1, "weight": 1})
    assert nodes(biadjacency, target_prefix="c") == [0, 1, "c0", "c2"]
    assert (
        score([{1, 2}, {3, 4}], graph=[(1, 2), (3, 4), (0, 1)], missing=[0], on_bad_record="skip")["modularity"] == 0.5
    )
    with pytest.raises(TypeError, match="prefix"):
        detector.add([(1, 2)], prefix="x")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"overlap": True}, "overlap= needs refine="),
        ({"engine": "classic", "half_life": "1h"}, 'half_life= needs engine="sketch"'),
        ({"refine": "--fine"}, "refine= takes auto, fine or coarse, got '--fine'"),
    ],
)
def test_errors_name_the_caller_s_arguments(settings, message):
    with pytest.raises(ScodaError, match=message):
        Detector(**settings)
