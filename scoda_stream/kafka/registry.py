"""The client for a schema registry."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from typing import Any
from uuid import UUID

from scoda_stream.errors import ScodaError, excerpt, require
from scoda_stream.kafka.registry_login import RegistryLogin, ServerDownError, is_passing
from scoda_stream.kafka.registry_tokens import Tokens
from scoda_stream.records.schemas.registry_protocol import Schema

log = logging.getLogger(__name__)
KEY_HEADER, VALUE_HEADER = "__key_schema_id", "__value_schema_id"
_NOT_FOUND, _MAX_SCHEMA_ID = (40401, 40402, 40403), (1 << 31) - 1
Pause = Callable[[float], bool]
_TIMEOUT_SECONDS, _MAX_PAUSE_SECONDS, _REMINDER_SECONDS = 4, 5, 60
# A replica of the registry may not know a new schema yet, so one that is missing is waited for, this long.
PATIENCE_SECONDS = 15
# Bytes that only look like schema ids must not hold up the input. So the same id is not waited for again within this
# time, and no more than so many ids are waited for in vain.
_GIVEN_UP_SECONDS, _MOST_GIVEN_UP = 300, 3


class StoppedError(Exception):
    """The process was told to stop while it waited for the registry."""


class _MissingReferenceError(ScodaError):
    """The registry lacks a schema that another refers to."""


class SchemaRegistry:
    """Fetches schemas by id. See `RegistryLogin` for the arguments."""

    def __init__(self, urls: str, properties: Mapping[str, str] | None = None) -> None:
        self._login = RegistryLogin(urls, properties or {})
        self.address = self._login.address
        self._server = f"the schema registry at {self.address}"
        self._given_up: dict[tuple[str, int | UUID], float] = {}  # With the time of each.
        for module in ("fastavro", "google.protobuf", "grpc_tools"):
            require(module, "registry")
        self._library = require("confluent_kafka.schema_registry.schema_registry_client", "registry")
        settings = {"url": self.address, "timeout": _TIMEOUT_SECONDS, "max.retries": 0}
        try:
            self._tokens = Tokens(self._login, _TIMEOUT_SECONDS) if self._login.oauth else None
            settings |= self._login.settings_with(self._tokens.current) if self._tokens else self._login.settings
            self._client = self._library.SchemaRegistryClient(settings)
        except (ValueError, OSError) as error:
            raise ScodaError(f"Cannot use --registry {self.address}: {self._login.masked(error)}.") from None

    def __repr__(self) -> str:
        return f"SchemaRegistry({self.address!r})"

    def schema(self, subject: str, schema_id: int | UUID, pause: Pause, patient: bool = True) -> Schema | None:
        """Return the schema, or None if the registry does not have it. `subject` tells it which context to search.

        The request is retried for as long as the registry is down, and for a while if it lacks the schema. Between
        attempts, `pause(seconds)` waits. If it returns True, `StoppedError` is raised.
        """
        now = time.monotonic()
        self._given_up = {key: when for key, when in self._given_up.items() if when > now - _GIVEN_UP_SECONDS}
        patient &= (subject, schema_id) not in self._given_up and len(self._given_up) < _MOST_GIVEN_UP
        next_warning_at, seconds, patience = -math.inf, 0.25, float(PATIENCE_SECONDS * patient)
        while True:
            try:
                if (found := self._fetch(subject, schema_id)) or patience <= 0:
                    self._given_up |= {(subject, schema_id): time.monotonic()} if patient and not found else {}
                    return found
                if patience == PATIENCE_SECONDS:
                    log.warning("The registry has no schema %s yet. Waiting up to %d s.", schema_id, PATIENCE_SECONDS)
                patience -= seconds
            except _MissingReferenceError:
                if (patience := patience - seconds) < 0:
                    raise
            except ServerDownError as error:
                if time.monotonic() >= next_warning_at:
                    log.warning("%s Retrying; no record is skipped meanwhile.", error)
                    next_warning_at = time.monotonic() + _REMINDER_SECONDS
            if pause(seconds):
                raise StoppedError
            seconds = min(2 * seconds, _MAX_PAUSE_SECONDS if patience <= 0 or next_warning_at > 0 else 1)

    def _fetch(self, subject: str, schema_id: int | UUID) -> Schema | None:
        if isinstance(schema_id, UUID):
            found = self._request(lambda: self._client.get_schema_by_guid(str(schema_id)))
        elif schema_id <= _MAX_SCHEMA_ID:
            found = self._request(lambda: self._client.get_schema(schema_id, subject, reference_format="qualified"))
            # Not every serializer names its subjects after the topic.
            found = found or self._request(lambda: self._client.get_schema(schema_id))
        else:
            found = None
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
            raise _MissingReferenceError(
                f"The schema registry at {self.address} lacks version {reference.version} of "
                f"{excerpt(reference.subject)}, which another schema refers to. Register it again."
            )
        return found.schema

    def _request(self, request: Callable[[], Any], is_probe: bool = False) -> Any:
        """Return the result of `request()`, or None if the registry says "not found"."""
        try:
            return self._with_valid_token(request)
        except self._library.SchemaRegistryError as error:
            status, code = error.http_status_code, error.error_code
        except (ScodaError, ServerDownError):  # From the OAuth server.
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:  # The client could not read the answer.
            raise self._not_a_registry_error(type(error).__name__) from None
        except Exception as error:  # The client lets through whatever its HTTP library raises.
            raise self._login.connection_error(self._server, error) from None
        if is_passing(status):
            raise ServerDownError(self._server, f"HTTP {status}")
        if code in _NOT_FOUND:
            return None
        if status == 404 and not is_probe:
            # A 404 means either a wrong URL or a registry that does not support GUIDs. To tell which, send a request
            # that every registry understands.
            self._request(lambda: self._client.get_schema(_MAX_SCHEMA_ID), is_probe=True)
            return None
        if status in (401, 403):
            raise ScodaError(
                f"The schema registry at {self.address} refused the login (HTTP {status}). "
                "Give it as --registry https://user:password@host, or give a token with --registry-property."
            )
        raise self._not_a_registry_error(f"HTTP {status}")

    def _with_valid_token(self, request: Callable[[], Any]) -> Any:
        """A token may have expired or been revoked without notice, so one that is refused is replaced, once."""
        try:
            return request()
        except self._library.SchemaRegistryError as error:
            if not self._tokens or error.http_status_code not in (401, 403):
                raise
        self._tokens.forget()
        return request()

    def _not_a_registry_error(self, cause: str) -> ScodaError:
        return ScodaError(f"{self.address} does not answer as a schema registry ({cause}). Check --registry.")
