"""Client properties from `-b`, `-X` and `-F`. Messages never quote a value, because it may be a secret."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from scoda_stream.errors import ScodaError
from scoda_stream.kafka import java_properties

log = logging.getLogger(__name__)
_JAVA_SETTINGS = re.compile(r"^\s*(sasl\.jaas\.config|ssl\.truststore\.|ssl\.keystore\.(type|key|certificate))", re.M)
_LIBRDKAFKA_SETTINGS = re.compile(
    r"^\s*(sasl\.(username|password|oauthbearer\.)|ssl\.(ca|certificate|key|keystore)\.)", re.M
)
# A properties file is often borrowed from another application. If we used these settings from it, we would move that
# application's offsets or fence it.
_IDENTITY_PROPERTIES = ("group.id", "group.instance.id", "transactional.id", "partition.assignment.strategy")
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
    """Merge the three sources of properties. `-b` overrides `-X`, which overrides the file."""
    properties = _from_file(file) if file else {}
    from_flags = parse_pairs((f"-X number {number}", pair) for number, pair in enumerate(pairs, 1))
    names = Counter(pair.partition("=")[0].strip() for pair in pairs)
    for name in (name for name, count in names.items() if count > 1):
        log.warning("-X %s is given %d times, and only the last one is used.", name, names[name])
    properties |= _with_canonical_names(from_flags)
    if brokers:
        properties["bootstrap.servers"] = brokers
    if not properties.get("bootstrap.servers"):
        raise ScodaError("No broker given. Pass -b HOST:PORT, or start a local one with `scoda broker`.")
    return properties


def without(properties: Mapping[str, Any], *patterns: re.Pattern[str]) -> dict[str, Any]:
    """Return the properties whose names match none of the patterns."""
    return {
        name: value for name, value in properties.items() if not any(pattern.fullmatch(name) for pattern in patterns)
    }


def _from_file(file: Path) -> dict[str, str]:
    text = _read_text(file)
    # Java treats a backslash as an escape and librdkafka does not, so work out which the file was written for.
    if _LIBRDKAFKA_SETTINGS.search(text) and not _JAVA_SETTINGS.search(text):
        lines = enumerate(text.split("\n"), 1)
        properties = parse_pairs(
            (f"{file} line {number}", line) for number, line in lines if line.strip()[:1] not in ("", "#")
        )
    else:
        properties = java_properties.parse(text, file)
    if ignored := [name for name in _IDENTITY_PROPERTIES if properties.pop(name, None)]:
        log.info("Ignoring %s in %s: a job has its own. To override that, use -X.", ", ".join(ignored), file)
    return _with_canonical_names(properties)


def _with_canonical_names(properties: Mapping[str, str]) -> dict[str, str]:
    """Give each setting a single name, so that a later source overrides an earlier one that used an alias."""
    aliases = {"sasl.mechanisms": "sasl.mechanism", "metadata.broker.list": "bootstrap.servers"}
    return java_properties.translate({aliases.get(name, name): value for name, value in properties.items()})


def _read_text(file: Path) -> str:
    try:
        return file.read_text("utf-8-sig")
    except UnicodeDecodeError:
        return file.read_text("utf-16" if file.read_bytes().startswith((b"\xff\xfe", b"\xfe\xff")) else "latin-1")


def parse_pairs(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Parse `name=value` texts. Each comes with its location, which an error quotes instead of the text."""
    properties = {}
    for location, pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals:
            raise ScodaError(f"{location} has no '='. Write it as name=value.")
        properties[name.strip()] = value.strip()
    return properties
