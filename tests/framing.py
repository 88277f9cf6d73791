"""Records as a registry's serializers write them, and a decoder that knows their schemas."""

import io
import json

import fastavro

from scoda_stream.edges.fields import Fields
from scoda_stream.records.decoder import Decoder
from scoda_stream.records.schemas.registry_protocol import Schema


def record(name, /, **fields):
    return {"type": "record", "name": name, "fields": [{"name": field, "type": kind} for field, kind in fields.items()]}


def avro(schema, value):
    fastavro.schemaless_writer(stream := io.BytesIO(), schema, value)
    return stream.getvalue()


def framed(schema_id, payload):
    return b"\0" + schema_id.to_bytes(4) + payload


def avro_schema(schema, **references):
    return Schema("AVRO", json.dumps(schema), {name: json.dumps(each) for name, each in references.items()})


def outcome(values, keys=None, schemas=None, **fields):
    """Each edge as a tuple, with its weight and time if asked for and "-" first if it is removed; and the errors."""
    decoder = Decoder(Fields(**fields), deletes=True, registry=None if schemas is None else schemas.get)
    edges, counts, rejects = decoder.decode(values, keys and (lambda: keys))
    assert counts.sum() == len(edges)
    extras = [edges.column(f"{name}s").tolist() for name in ("weight", "time") if name in fields]
    rows = zip(edges.column("deletes"), edges.sources.strings(), edges.targets.strings(), *extras, strict=True)
    found = [("-", *row[:2]) if delete else tuple(row) for delete, *row in rows]
    return found, [f"{error.reason}: {error}" for error in rejects.values()]
