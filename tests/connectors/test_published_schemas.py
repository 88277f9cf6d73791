"""What the published schemas allow, a job reads."""

import io
import json
import runpy
import subprocess
import sys
from datetime import UTC, datetime

import fastavro
import pytest
from connector_examples import FOLDER, validator

from scoda_stream.edges.fields import Fields
from scoda_stream.records.decoder import Decoder
from scoda_stream.records.schemas.registry_protocol import Schema

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)
EDGES = [
    {"src": "Zoë", "dst": "42", "weight": 2.5, "time": NOON},
    {"src": "007", "dst": "b", "weight": 0.0, "time": NOON, "op": "delete"},
]


def as_json(scratch):
    documents = [edge | {"time": NOON.isoformat()} for edge in EDGES]
    assert all(map(validator("edge").is_valid, documents))
    return [json.dumps(document).encode() for document in documents]


def as_avro(scratch):
    schema, buffers = json.loads((FOLDER / "schemas/edge.avsc").read_text()), [io.BytesIO() for _ in EDGES]
    for buffer, edge in zip(buffers, EDGES, strict=True):
        fastavro.schemaless_writer(buffer, schema, edge)
    return [buffer.getvalue() for buffer in buffers]


def as_protobuf(scratch):
    protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I.", f"--python_out={scratch}", "edge.proto"]
    subprocess.run(protoc, cwd=FOLDER / "schemas", check=True)
    message = runpy.run_path(scratch / "edge_pb2.py")["Edge"]
    return [b"\0" + message(**edge).SerializeToString() for edge in EDGES]  # 0 picks the file's first message.


@pytest.mark.parametrize(
    ("kind", "file", "write"),
    [("JSON", "edge.schema.json", as_json), ("AVRO", "edge.avsc", as_avro), ("PROTOBUF", "edge.proto", as_protobuf)],
)
def test_each_edge_schema_carries_ids_weights_times_and_deletes(kind, file, write, tmp_path):
    schemas = {1: Schema(kind, (FOLDER / "schemas" / file).read_text(), {})}
    decoder = Decoder(Fields(weight="weight", time="time"), deletes=True, registry=schemas.get)

    edges, _, rejects = decoder.decode([b"\0\0\0\0\1" + payload for payload in write(tmp_path)])

    assert not rejects
    assert edges.ends.strings() == ["Zoë", "42", "007", "b"]
    assert {name: column.tolist() for name, column in edges.columns.items()} == {
        "weights": [2.5, 0.0],
        "times": [NOON.timestamp()] * 2,
        "deletes": [False, True],
    }


@pytest.mark.parametrize("change", [{"src": ""}, {"src": None}, {"dst": 1.5}, {"dst": "x" * 1025}, {"weight": -1}])
def test_the_json_schema_refuses_what_a_job_rejects(change):
    document = {"src": 1, "dst": "b", "weight": 1} | change

    assert Decoder(Fields(weight="weight")).decode([json.dumps(document).encode()]).rejects
    assert not validator("edge").is_valid(document)
