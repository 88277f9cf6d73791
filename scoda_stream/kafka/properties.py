"""Client properties from `-b`, `-X` and `-F`."""

from collections.abc import Sequence
from pathlib import Path

from scoda_stream.errors import ScodaError


def client_properties(brokers: str | None, pairs: Sequence[str], file: Path | None) -> dict[str, str]:
    """`-b` overrides `-X`, which overrides the file. No message repeats a value: it may be a secret."""
    lines = enumerate(file.read_text().splitlines() if file else [], 1)
    sources = [(f"{file} line {number}", line) for number, line in lines if line.strip()[:1] not in ("", "#")]
    properties = {}
    for place, pair in [*sources, *((f"-X number {number}", pair) for number, pair in enumerate(pairs, 1))]:
        name, equals, value = pair.partition("=")
        if not equals:
            raise ScodaError(f"{place} has no '='. Write it as name=value.")
        properties[name.strip()] = value.strip()
    if brokers:
        properties["bootstrap.servers"] = brokers
    if not properties.get("bootstrap.servers"):
        raise ScodaError("No broker given. Pass -b HOST:PORT, or start a local one with `scoda broker`.")
    return properties
