"""Compiling a Protobuf schema. Registries serve it as source text, in forms that protoc does not always take."""

import re
import subprocess
import sys
import tempfile
from importlib import resources
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2

from scoda_stream.records.schemas.registry_protocol import Schema

_MAIN_FILE = "scoda-record.proto"
_DECIMAL = """syntax = "proto3"; package confluent.type;
    message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }"""
# Confluent's registry lets a schema import these without listing them as references.
_BUILT_IN_IMPORTS = {
    "confluent/type/decimal.proto": _DECIMAL,
    "confluent/types/decimal.proto": 'syntax = "proto3"; import public "confluent/type/decimal.proto";',
    "confluent/type/variant.proto": """syntax = "proto3"; package confluent.type;
        message Variant { bytes metadata = 1; bytes value = 2; }""",
    "confluent/meta.proto": 'syntax = "proto3"; package confluent;',
}
_COMMENT_OR_STRING = r"""//[^\n]*|/\*.*?\*/|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_TOKENS = re.compile(rf"{_COMMENT_OR_STRING}|\w+|\S", re.DOTALL)
# protoc refuses the option that a registry gives a map's entry. This one takes its place, and has no other use here.
_MAP_ENTRY_MARK = "no_standard_descriptor_accessor"


def compile_schema(schema: Schema) -> list[Any]:
    """The descriptors of the schema's imports, and last its own. Raises `ValueError` if they do not compile."""
    references = {name: text for name, text in schema.references.items() if not name.startswith("google/protobuf/")}
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder).resolve()
        for name, text in {**_BUILT_IN_IMPORTS, **references, _MAIN_FILE: schema.text}.items():
            if root not in (path := (root / name).resolve()).parents:
                raise ValueError(f"it imports {name}, which is not a relative path")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(_for_protoc(text), "utf-8")
        google = Path(str(resources.files("google.type") / "date.proto")).parents[1]
        options = ["-I.", *(f"-Igoogle/{name}={google / name}" for name in ("type", "api", "rpc"))]
        command = [
            sys.executable,
            "-P",
            "-m",
            "grpc_tools.protoc",
            *options,
            "--include_imports",
            "-ocompiled",
            _MAIN_FILE,
        ]
        done = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)
        if done.returncode:
            raise ValueError(done.stderr.strip())
        return list(descriptor_pb2.FileDescriptorSet.FromString((root / "compiled").read_bytes()).file)


def is_map_entry(options: Any) -> bool:
    return bool(options.map_entry or getattr(options, _MAP_ENTRY_MARK))


def _for_protoc(text: str) -> str:
    """The same messages, with the registry's spellings mended and without the custom options, which we do not read."""
    tokens = [token for token in _TOKENS.finditer(text) if not token[0].startswith(("//", "/*"))]
    words = [token[0] for token in tokens]
    edits: dict[int, tuple[int, str]] = {}  # By first token: the token after the last, and the new text.
    imports: dict[str, int] = {}
    for at, word in enumerate(words):
        starts_statement = not at or words[at - 1] in ";{}"
        if word == "option" and starts_statement and words[at + 1 : at + 2] == ["map_entry"]:
            edits[at + 1] = at + 2, _MAP_ENTRY_MARK
        elif word == "option" and starts_statement and words[at + 1 : at + 2] == ["("]:
            edits[at] = _end_of(words, at, ";"), ""
        elif word == "[" and at and words[at - 1].isalnum() and "(" in words[at : (end := _end_of(words, at + 1, "]"))]:
            edits[at] = end + 1, ""
        elif word == "import" and starts_statement and (end := _end_of(words, at, ";")) <= at + 3:
            name = words[end - 1][1:-1]
            if name in imports:  # A public import is also listed as a plain one.
                repeated = imports[name] if words[at + 1] == "public" else at
                edits[repeated] = _end_of(words, repeated, ";"), ""
            imports[name] = at
    pieces, position = [], 0
    for first, (after, replacement) in sorted(edits.items()):
        if tokens[first].start() >= position:
            pieces += [text[position : tokens[first].start()], replacement]
            position = tokens[min(after, len(tokens)) - 1].end()
    return "".join(pieces) + text[position:]


def _end_of(words: list[str], at: int, end: str) -> int:
    """The place of the next `end` that is not inside brackets."""
    depth = 0
    while at < len(words) and (depth or words[at] != end):
        depth, at = depth + (words[at] in "[{") - (words[at] in "]}"), at + 1
    return at
