"""No bytes in a record's value, key or headers may crash a job."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from agreement import damaged, examples
from confluent_kafka import Message
from hypothesis import given
from hypothesis import strategies as st
from test_decoders_agree import SCHEMAS, any_records

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import Ids
from scoda_stream.errors import ScodaError
from scoda_stream.job.input.record_reader import RecordReader
from scoda_stream.job.input.relay_header import check_relay_settings
from scoda_stream.records import frames
from scoda_stream.settings import Settings

MONGO = b'{"op":"u","source":{"connector":"mongodb"},'
MONGO += (
    rb'"after":"{\"src\":{\"$numberLong\":\"1\"},\"dst\":{\"$date\":5}}","updateDescription":{"updatedFields":"{}"}}'
)
sound = any_records | st.sampled_from([MONGO, frames.pack(EdgeBatch(Ids.of(["a;b", 1]))), rb'"{\"src\":1,\"dst\":2}"'])
parts = st.none() | sound | damaged(sound) | st.binary(max_size=20)
notes = st.sampled_from([b'{"weight":"3","rules":["--split",";"],"ordered":true}', b'{"seed":0}', b"\0\0\0\0\1"])
names = st.sampled_from(["scoda.read", "scoda.relay", "__value_schema_id", "__key_schema_id", ""])
headers = st.lists(st.tuples(names, st.none() | damaged(notes)), max_size=2)
READERS = [
    RecordReader(fields, True, lambda _, schema_id: SCHEMAS.get(schema_id))
    for fields in (
        Fields(weight="w", time="t", split=";", target_prefix="t:", on_tombstone="delete"),
        Fields("@key", missing=("0",), delete_when=(("@key.op", "x"),)),
    )
]


@pytest.mark.parametrize("reader", READERS, ids=["value", "key"])
@examples(150)
@given(st.lists(st.tuples(parts, parts, headers), max_size=4))
def test_any_record_gives_edges_a_reject_or_a_message(reader, batch):
    records = [Message("t", 0, offset, key, value, each) for offset, (value, key, each) in enumerate(batch)]
    try:
        edges, counts, rejects = reader.decode(records)
        check_relay_settings(Settings(), reader.frames)
    except ScodaError as error:
        assert "t[0] offset" in str(error)  # noqa: PT017
        return

    assert (counts.sum(), counts[list(rejects)].sum()) == (len(edges), 0)
    assert all(edges.ends.strings())
    assert all(str(said).encode() for said in (*rejects.values(), *reader.review.findings()))


@pytest.mark.soak
@pytest.mark.timeout(3600)
def test_the_decoders_at_length():
    files = [
        Path(__file__).with_name(f"test_{name}.py") for name in ("fuzzing", "decoders_agree", "schema_kernels_agree")
    ]
    environment = {**os.environ, "SCODA_TEST_EXAMPLES_FACTOR": "10", "NUMBA_BOUNDSCHECK": "1"}
    words = [sys.executable, "-m", "pytest", "-q", "-n", "2", "-m", "not soak", "--timeout", "3000", *files]

    done = subprocess.run(words, env=environment, capture_output=True, text=True, check=False)

    assert done.returncode == 0, done.stdout[-5000:]
