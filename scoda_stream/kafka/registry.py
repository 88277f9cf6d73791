"""The client for a schema registry."""

import logging
import re
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote
from uuid import UUID

from scoda_stream.errors import ScodaError, excerpt, require
from scoda_stream.records.schemas.registry_protocol import Schema

log = logging.getLogger(__name__)
KEY_HEADER, VALUE_HEADER = "__key_schema_id", "__value_schema_id"
_URL = re.compile(r"(https?://)(?:(.*)@)?([^@/\s]+[^@\s]*)", re.DOTALL)
_NO_SUCH_SCHEMA, _MAX_SCHEMA_ID = 40403, (1 << 31) - 1
Pause = Callable[[float], bool]
_TIMEOUT_SECONDS, _MAX_PAUSE_SECONDS, _REMINDER_SECONDS = 4, 5, 60


class StoppedError(Exception):
    """The process was told to stop while it waited for the registry."""


class _RegistryDownError(Exception):
    """The registry did not answer. Trying again later may succeed."""


class SchemaRegistry:
    """Fetches schemas by id.

    `urls` is one URL, or several URLs of the same registry separated by commas. A URL includes `user:password@` if
    the registry needs a login.
    """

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
            raise ScodaError(f"Cannot use --registry {self.address}: {self._masked_message(error)}.") from None

    def __repr__(self) -> str:
        return f"SchemaRegistry({self.address!r})"

    def schema(self, schema_id: int | UUID, pause: Pause) -> Schema | None:
        """Return the schema, or None if the registry does not have it.

        The request is retried for as long as the registry is down. Between attempts, `pause(seconds)` waits. If it
        returns True, `StoppedError` is raised.
        """
        next_warning_at, seconds = 0.0, 0.25
        while True:
            try:
                return self._fetch(schema_id)
            except _RegistryDownError as error:
                if time.monotonic() >= next_warning_at:
                    log.warning("%s Retrying; no record is skipped meanwhile.", error)
                    next_warning_at = time.monotonic() + _REMINDER_SECONDS
            if pause(seconds):
                raise StoppedError
            seconds = min(2 * seconds, _MAX_PAUSE_SECONDS)

    def _fetch(self, schema_id: int | UUID) -> Schema | None:
        if isinstance(schema_id, UUID):
            found = self._request(lambda: self._client.get_schema_by_guid(str(schema_id)))
        else:
            found = self._request(lambda: self._client.get_schema(schema_id)) if schema_id <= _MAX_SCHEMA_ID else None
        if found is None:
            return None
        references: dict[str, str] = {}
        self._collect_references(found, references, set())
        return Schema(found.schema_type or "AVRO", found.schema_str, references)

    def _collect_references(self, schema: Any, texts: dict[str, str], seen: set[str]) -> None:
        """Add the text of every schema that `schema` refers to, directly or not, with dependencies first."""
        for reference in schema.references or ():
            if reference.name not in seen:
                seen.add(reference.name)
                referenced = self._fetch_reference(reference)
                self._collect_references(referenced, texts, seen)
                texts[reference.name] = referenced.schema_str

    def _fetch_reference(self, reference: Any) -> Any:
        found = self._request(lambda: self._client.get_version(reference.subject, reference.version, deleted=True))
        if found is None:
            raise ScodaError(
                f"The schema registry at {self.address} lacks version {reference.version} of "
                f"{excerpt(reference.subject)}, which another schema refers to. Register it again."
            )
        return found.schema

    def _request(self, request: Callable[[], Any], is_probe: bool = False) -> Any:
        """Return the result of `request()`, or None if the registry says "not found"."""
        try:
            return request()
        except self._library.SchemaRegistryError as error:
            status, code = error.http_status_code, error.error_code
        except Exception as error:  # The client lets through whatever its HTTP library raises.
            raise self._down_error(self._masked_message(error)) from None
        if status >= 500 or status in (408, 429):
            raise self._down_error(f"HTTP {status}")
        if code == _NO_SUCH_SCHEMA:
            return None
        if status == 404 and not is_probe:
            # A 404 means either a wrong URL or a registry that does not support GUIDs. To tell which, send a request
            # that every registry understands.
            self._request(lambda: self._client.get_schema(_MAX_SCHEMA_ID), is_probe=True)
            return None
        if status in (401, 403):
            raise ScodaError(
                f"The schema registry at {self.address} refused the login (HTTP {status}). "
                "Give it as --registry https://user:password@host."
            )
        raise ScodaError(f"{self.address} does not answer as a schema registry (HTTP {status}). Check --registry.")

    def _down_error(self, cause: str) -> "_RegistryDownError":
        return _RegistryDownError(f"The schema registry at {self.address} does not answer ({cause}).")

    def _masked_message(self, error: Exception) -> str:
        """Return the error's message as one short line, with the user name and password hidden."""
        text = " ".join(str(error).split()) or type(error).__name__
        for secret in filter(None, (self._login or "").split(":", 1)[::-1]):
            text = text.replace(secret, "***")
        return text[:200]
