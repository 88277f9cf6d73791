"""Protobuf payloads, read with Google's library for those that the scanner does not accept."""

from typing import Any

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import excerpt
from scoda_stream.records.fast.plan import Plan
from scoda_stream.records.fast.protobuf_scanner import ProtobufScanner
from scoda_stream.records.fast.shapes import Frame
from scoda_stream.records.schemas.logical_types import ImplicitInteger, Unreadable, decimal_of, iso_timestamp
from scoda_stream.records.schemas.protobuf_files import compile_schema, is_map_entry
from scoda_stream.records.schemas.registry_protocol import Document, Schema


class ProtobufReader:
    def __init__(self, files: list[Any]) -> None:
        self._pool, self._main_file = descriptor_pool.DescriptorPool(), files[-1]
        for file in files:
            self._pool.Add(file)
        # A schema may be nothing but the public import of the one that has the messages.
        while not self._main_file.message_type and self._main_file.public_dependency:
            name = self._main_file.dependency[self._main_file.public_dependency[0]]
            self._main_file = next(file for file in files if file.name == name)
        self._classes: dict[tuple[int, ...], Any] = {}

    def read(self, payload: bytes) -> Document:
        try:
            indexes, start = _message_indexes(payload)
            return Document(_message_to_python(self._class_at(indexes).FromString(payload[start:])), {})
        except (DecodeError, IndexError, UnicodeError):
            raise BadRecordError("syntax", f"not Protobuf of the schema that it names: {excerpt(payload)}") from None

    def frame(self, payload: bytes) -> Frame:
        return Frame(payload[: _message_indexes(payload)[1]])

    def scanner(self, payload: bytes, plan: Plan) -> ProtobufScanner | None:
        return ProtobufScanner.compile(self._class_at(_message_indexes(payload)[0]).DESCRIPTOR, plan)

    def _class_at(self, indexes: tuple[int, ...]) -> Any:
        if indexes not in self._classes:
            names, messages = [self._main_file.package], self._main_file.message_type
            for index in indexes:
                names.append((message := _message_at(messages, index)).name)
                messages = message.nested_type
            descriptor = self._pool.FindMessageTypeByName(".".join(filter(None, names)))
            self._classes[indexes] = message_factory.GetMessageClass(descriptor)
        return self._classes[indexes]


def reader_for(schema: Schema) -> ProtobufReader:
    return ProtobufReader(compile_schema(schema))


def _message_at(messages: Any, index: int) -> Any:
    """Confluent's Java serializer counts the messages in the schema's text, where a `map<>` field declares none.

    Other serializers count differently, which shows if that count gives a map's entry or runs out of messages.
    """
    declared = [message for message in messages if not message.options.map_entry]
    for candidates in (declared, [message for message in declared if not is_map_entry(message.options)], messages):
        if index < len(candidates) and not is_map_entry(candidates[index].options):
            return candidates[index]
    raise IndexError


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
    # valid node id, but it is marked so that such ends can be counted.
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
    if not field.is_repeated:
        item = _item_to_python(value, field)
        return ImplicitInteger(item) if type(item) is int and not field.has_presence else item
    items = [_item_to_python(item, field) for item in value]
    if field.message_type and is_map_entry(field.message_type.GetOptions()):
        return {str(entry.get("key")): entry.get("value") for entry in items}
    return items


def _item_to_python(value: Any, field: Any) -> Any:
    if field.enum_type and value in field.enum_type.values_by_number:
        return field.enum_type.values_by_number[value].name
    return _message_to_python(value) if field.message_type else value
