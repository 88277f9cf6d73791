"""Client properties from `-b`, `-X` and `-F`. No message repeats a value: it may be a secret."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from scoda_stream.errors import ScodaError
from scoda_stream.kafka import java_properties

log = logging.getLogger(__name__)
_JAVA = re.compile(r"^\s*(sasl\.jaas\.config|ssl\.truststore\.|ssl\.keystore\.(type|key|certificate))", re.M)
_LIBRDKAFKA = re.compile(r"^\s*(sasl\.(username|password|oauthbearer\.)|ssl\.(ca|certificate|key|keystore)\.)", re.M)
# A file is often another application's. With its identity we would move its offsets, or fence it.
_IDENTITY = ("group.id", "group.instance.id", "transactional.id", "partition.assignment.strategy")
CONSUMER_ONLY = re.compile(
    r"(group|fetch|queued|auto\.commit|auto\.offset|enable\.auto|coordinator|consume)\..+|isolation\.level"
    r"|(session\.timeout|heartbeat\.interval|max\.poll\.interval)\.ms|partition\.assignment\.strategy"
    r"|max\.partition\.fetch\.bytes|enable\.partition\.eof|check\.crcs|max\.poll\.records"
)
PRODUCER_ONLY = re.compile(
    r"(transaction|transactional|queue\.buffering|batch|compression|delivery|sticky)\..+|(request\.required\.)?acks"
    r"|(linger|request\.timeout|message\.timeout)\.ms|(message\.send\.max\.)?retries|partitioner"
    r"|enable\.(idempotence|gapless\.guarantee)"
)


def client_properties(brokers: str | None, pairs: Sequence[str], file: Path | None) -> dict[str, str]:
    """`-b` overrides `-X`, which overrides the file."""
    properties = _from_file(file) if file else {}
    given = _split((f"-X number {number}", pair) for number, pair in enumerate(pairs, 1))
    properties |= _canonical(given)
    if brokers:
        properties["bootstrap.servers"] = brokers
    if not properties.get("bootstrap.servers"):
        raise ScodaError("No broker given. Pass -b HOST:PORT, or start a local one with `scoda broker`.")
    return properties


def without(properties: Mapping[str, Any], *kinds: re.Pattern[str]) -> dict[str, Any]:
    return {name: value for name, value in properties.items() if not any(kind.fullmatch(name) for kind in kinds)}


def _from_file(file: Path) -> dict[str, str]:
    text = _read(file)
    # The dialects differ over backslashes, which librdkafka's takes as they are.
    if _LIBRDKAFKA.search(text) and not _JAVA.search(text):
        lines = enumerate(text.split("\n"), 1)
        found = _split((f"{file} line {number}", line) for number, line in lines if line.strip()[:1] not in ("", "#"))
    else:
        found = java_properties.parse(text, file)
    if ignored := [name for name in _IDENTITY if found.pop(name, None)]:
        log.info("Ignoring %s in %s: a job has its own. To override that, use -X.", ", ".join(ignored), file)
    return _canonical(found)


def _canonical(properties: Mapping[str, str]) -> dict[str, str]:
    """One name for each setting, so that a later source overrides an earlier one."""
    aliases = {"sasl.mechanisms": "sasl.mechanism", "metadata.broker.list": "bootstrap.servers"}
    return java_properties.translate({aliases.get(name, name): value for name, value in properties.items()})


def _read(file: Path) -> str:
    try:
        return file.read_text("utf-8-sig")
    except UnicodeDecodeError:
        return file.read_text("utf-16" if file.read_bytes().startswith((b"\xff\xfe", b"\xfe\xff")) else "latin-1")


def _split(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    properties = {}
    for place, pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals:
            raise ScodaError(f"{place} has no '='. Write it as name=value.")
        properties[name.strip()] = value.strip()
    return properties
