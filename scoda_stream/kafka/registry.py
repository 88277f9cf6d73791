"""A schema registry, and the ids that name its schemas in a record's headers."""

import logging
import re
import time
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import unquote
from uuid import UUID

from confluent_kafka import Message

from scoda_stream.errors import ScodaError, excerpt, require
from scoda_stream.records.schemas.contract import Schema

log = logging.getLogger(__name__)
KEY_HEADER, VALUE_HEADER = "__key_schema_id", "__value_schema_id"
_URL = re.compile(r"(https?://)(?:(.*)@)?([^@/\s]+[^@\s]*)", re.DOTALL)
_NO_SUCH_SCHEMA, _LAST_ID = 40403, (1 << 31) - 1
Pause = Callable[[float], bool]
_TIMEOUT_SECONDS, _LONGEST_PAUSE, _REMINDER_SECONDS = 4, 5, 60


class StoppedError(Exception):
    """The process was told to stop while it waited for the registry."""


class _DownError(Exception):
    """The registry may answer later."""


class SchemaRegistry:
    """`urls` is one URL, or several of one registry between commas, with `user:password@` if it needs a login."""

    def __init__(self, urls: str) -> None:
        parts = [_URL.fullmatch(url) for url in re.split(r",\s*(?=https?://)", urls.strip())]
        if not all(parts):  # The value is not shown, because it may hold a password.
            raise ScodaError("--registry takes a URL such as https://user:password@host:8081.")
        self.address = ",".join(part[1] + part[3] for part in parts if part)
        self._login = next((unquote(part[2]) for part in parts if part and part[2]), None)
        for module in ("fastavro", "google.protobuf", "grpc_tools"):
            require(module, "registry")
        self._library = require("confluent_kafka.schema_registry.schema_registry_client", "registry")
        settings = {"url": self.address, "timeout": _TIMEOUT_SECONDS, "max.retries": 0}
        login = {"basic.auth.user.info": self._login} if self._login else {}
        try:
            self._client = self._library.SchemaRegistryClient(settings | login)
        except ValueError as error:
            raise ScodaError(f"Cannot use --registry {self.address}: {self._masked(error)}.") from None

    def __repr__(self) -> str:
        return f"SchemaRegistry({self.address!r})"

    def schema(self, schema_id: int | UUID, pause: Pause) -> Schema | None:
        """Tried for as long as the registry is down. `pause(seconds)` waits, and returns whether to stop."""
        reminder, seconds = 0.0, 0.25
        while True:
            try:
                return self._fetch(schema_id)
            except _DownError as error:
                if time.monotonic() >= reminder:
                    log.warning("%s Retrying; no record is skipped meanwhile.", error)
                    reminder = time.monotonic() + _REMINDER_SECONDS
            if pause(seconds):
                raise StoppedError
            seconds = min(2 * seconds, _LONGEST_PAUSE)

    def _fetch(self, schema_id: int | UUID) -> Schema | None:
        if isinstance(schema_id, UUID):
            found = self._ask(lambda: self._client.get_schema_by_guid(str(schema_id)))
        else:
            found = self._ask(lambda: self._client.get_schema(schema_id)) if schema_id <= _LAST_ID else None
        if found is None:
            return None
        references: dict[str, str] = {}
        self._gather(found, references, set())
        return Schema(found.schema_type or "AVRO", found.schema_str, references)

    def _gather(self, schema: Any, texts: dict[str, str], seen: set[str]) -> None:
        for reference in schema.references or ():
            if reference.name not in seen:
                seen.add(reference.name)
                imported = self._imported(reference)
                self._gather(imported, texts, seen)
                texts[reference.name] = imported.schema_str

    def _imported(self, reference: Any) -> Any:
        found = self._ask(lambda: self._client.get_version(reference.subject, reference.version, deleted=True))
        if found is None:
            raise ScodaError(
                f"The schema registry at {self.address} lacks version {reference.version} of "
                f"{excerpt(reference.subject)}, which another schema refers to. Register it again."
            )
        return found.schema

    def _ask(self, request: Callable[[], Any], probing: bool = False) -> Any:
        """The answer, or None for "not found"."""
        try:
            return request()
        except self._library.SchemaRegistryError as error:
            status, code = error.http_status_code, error.error_code
        except Exception as error:  # The client lets through whatever its HTTP library raises.
            raise self._down(self._masked(error)) from None
        if status >= 500 or status in (408, 429):
            raise self._down(f"HTTP {status}")
        if code == _NO_SUCH_SCHEMA:
            return None
        if status == 404 and not probing:
            # A wrong URL gives the same status as a registry that knows no GUIDs. Ask what any registry answers.
            self._ask(lambda: self._client.get_schema(_LAST_ID), probing=True)
            return None
        if status in (401, 403):
            raise ScodaError(
                f"The schema registry at {self.address} refused the login (HTTP {status}). "
                "Give it as --registry https://user:password@host."
            )
        raise ScodaError(f"{self.address} does not answer as a schema registry (HTTP {status}). Check --registry.")

    def _down(self, cause: str) -> "_DownError":
        return _DownError(f"The schema registry at {self.address} does not answer ({cause}).")

    def _masked(self, error: Exception) -> str:
        text = " ".join(str(error).split()) or type(error).__name__
        for secret in filter(None, (self._login or "").split(":", 1)[::-1]):
            text = text.replace(secret, "***")
        return text[:200]


def with_header_ids(parts: list[bytes | None], records: Sequence[Message], header: str) -> list[bytes | None]:
    """Keys or values, with a schema id that came in a header put in front, where the other framings have it."""
    if not any(headers := list(map(Message.headers, records))):
        return parts
    alike = headers.count(headers[0]) == len(headers)
    ids = [header_id(headers[0], header)] * len(headers) if alike else [header_id(each, header) for each in headers]
    return [part if part is None else schema_id + part for schema_id, part in zip(ids, parts, strict=True)]


def header_id(headers: Any, header: str) -> bytes:
    """The framing that this header holds, if the record has it. Of several, the last counts."""
    found = b""
    for name, value in headers or ():
        if name == header and value:
            found = value
    return found
