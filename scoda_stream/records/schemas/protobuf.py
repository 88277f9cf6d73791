"""Protobuf payloads. Registries serve a schema as source text, which protoc compiles."""

import subprocess
import sys
import tempfile
from importlib import resources
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import excerpt
from scoda_stream.records.fast.plan import Plan
from scoda_stream.records.fast.shapes import Frame
from scoda_stream.records.schemas.logical_types import Unreadable, decimal_of, iso_timestamp
from scoda_stream.records.schemas.registry_protocol import Document, Schema

_MAIN_FILE = "scoda-record.proto"
# Confluent's registry lets a schema import these without listing them as references.
_BUILT_IN_IMPORTS = {
    "confluent/type/decimal.proto": """syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }""",
    "confluent/meta.proto": """syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
        extend google.protobuf.FileOptions { Meta file_meta = 1088; }
        extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
        extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
        extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
        extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }""",
}


class ProtobufReader:
    def __init__(self, files: Any) -> None:
        self._pool, self._main_file = descriptor_pool.DescriptorPool(), files[-1]
        for file in files:
            self._pool.Add(file)
        self._classes: dict[tuple[int, ...], Any] = {}

    def read(self, payload: bytes) -> Document:
        try:
            indexes, start = _message_indexes(payload)
            if indexes not in self._classes:
                self._classes[indexes] = self._class_at(indexes)
            return Document(_message_to_python(self._classes[indexes].FromString(payload[start:])), {})
        except (DecodeError, IndexError, UnicodeError):
            raise BadRecordError("syntax", f"not Protobuf of the schema that it names: {excerpt(payload)}") from None

    def frame(self, payload: bytes) -> Frame:
        return Frame(payload[: _message_indexes(payload)[1]])

    def scanner(self, payload: bytes, plan: Plan) -> None:
        return None

    def _class_at(self, indexes: tuple[int, ...]) -> Any:
        names, messages = [self._main_file.package], self._main_file.message_type
        for index in indexes:
            names.append(messages[index].name)
            messages = messages[index].nested_type
        return message_factory.GetMessageClass(self._pool.FindMessageTypeByName(".".join(filter(None, names))))


def reader_for(schema: Schema) -> ProtobufReader:
    """Compile the schema and its imports with protoc. Raises `ValueError` if they do not compile."""
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder).resolve()
        for name, text in {**_BUILT_IN_IMPORTS, **schema.references, _MAIN_FILE: schema.text}.items():
            if root not in (path := (root / name).resolve()).parents:
                raise ValueError(f"it imports {name}, which is not a relative path")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")
        common = Path(str(resources.files("google.type") / "date.proto")).parent
        options = ["-I.", f"-Igoogle/type={common}", "--include_imports", "--descriptor_set_out=compiled"]
        command = [sys.executable, "-P", "-m", "grpc_tools.protoc", *options, _MAIN_FILE]
        done = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)
        if done.returncode:
            raise ValueError(done.stderr.strip())
        return ProtobufReader(descriptor_pb2.FileDescriptorSet.FromString((root / "compiled").read_bytes()).file)


def _message_indexes(payload: bytes) -> tuple[tuple[int, ...], int]:
    """Which of the schema's messages this is, as a path through their nesting, and where its bytes start."""
    count, at = _read_index(payload, 0)
    indexes = []
    for _ in range(count):
        index, at = _read_index(payload, at)
        indexes.append(index)
    return tuple(indexes) or (0,), at


def _read_index(payload: bytes, at: int) -> tuple[int, int]:
    """Read one zigzag varint at `at`. Returns its value and the position after it."""
    bits = 0
    for place in range(5):
        bits |= (payload[at + place] & 127) << 7 * place
        if payload[at + place] < 128:
            return bits >> 1, at + place + 1
    raise DecodeError


def _message_to_python(message: Any) -> Any:
    """Convert a message to plain Python values. Timestamps, decimals and wrapper types become scalars."""
    descriptor = message.DESCRIPTOR
    try:
        if descriptor.full_name == "google.protobuf.Timestamp":
            return iso_timestamp(message.seconds * 10**6 + message.nanos // 1000)
        if descriptor.full_name == "confluent.type.Decimal":
            return decimal_of(message.value, message.scale)
    except (ValueError, OverflowError):
        return Unreadable(message.SerializeToString(), descriptor.full_name)
    if descriptor.file.name == "google/protobuf/wrappers.proto":
        return message.value
    # A field that does not track presence is not sent when it is zero. It is read as zero all the same, because 0 is a
    # valid node id.
    return {
        field.name: None
        if field.has_presence and not message.HasField(field.name)
        else _field_to_python(message, field)
        for field in descriptor.fields
    }


def _field_to_python(message: Any, field: Any) -> Any:
    value = getattr(message, field.name)
    if field.message_type and field.message_type.GetOptions().map_entry:
        return {str(name): _item_to_python(value[name], field.message_type.fields_by_name["value"]) for name in value}
    return [_item_to_python(item, field) for item in value] if field.is_repeated else _item_to_python(value, field)


def _item_to_python(value: Any, field: Any) -> Any:
    if field.enum_type and value in field.enum_type.values_by_number:
        return field.enum_type.values_by_number[value].name
    return _message_to_python(value) if field.message_type else value
