"""Gets a schema registry's bearer tokens from an OAuth server, by the client credentials grant.

Confluent's client can do this itself, but it ignores the `ssl.*` settings there, and needs an `expires_in` that OAuth
leaves optional.
"""

import importlib.util
import math
import re
import time
from collections.abc import Mapping
from pathlib import Path
from ssl import SSLContext
from typing import Any

from scoda_stream.errors import ScodaError, require
from scoda_stream.kafka.registry_login import (
    CLIENT_ID,
    CLIENT_SECRET,
    SCOPE,
    TOKEN_URL,
    TOKEN_WORD,
    RegistryLogin,
    ServerDownError,
    is_passing,
)

_USABLE_SHARE = 0.8  # Of a token's lifetime.
_PASSING_ERRORS = ("server_error", "temporarily_unavailable")
_REFUSALS = re.compile(r"invalid_(client|scope|grant|request)|unauthorized_client|access_denied|unsupported_grant_type")


class Tokens:
    """Keeps a token until it is about to expire. One with no known lifetime is kept until `forget`."""

    def __init__(self, login: RegistryLogin, timeout: float) -> None:
        self._login, self._timeout = login, timeout
        self._server = f"the registry's OAuth server at {login.token_address}"
        # Confluent's client depends on one or the other, according to its version.
        self._http = require("httpx2" if importlib.util.find_spec("httpx2") else "httpx", "registry")
        self._contexts = [self._tls_context({})]
        # A server that asks for a certificate without needing one may still refuse the registry's, so it comes second.
        if "ssl.certificate.location" in login.settings:
            self._contexts.append(self._tls_context(login.settings))
        self._token, self._renew_at = "", -math.inf

    def current(self) -> str:
        if (now := time.time()) >= self._renew_at:
            answer = self._answer()
            self._token, self._renew_at = answer["access_token"], now + _USABLE_SHARE * _lifetime(answer)
        return self._token

    def forget(self) -> None:
        self._renew_at = -math.inf

    def _tls_context(self, client: Mapping[str, str]) -> SSLContext:
        """Trusts the usual authorities too, since a private registry may well use a public OAuth server."""
        context: SSLContext = self._http.create_ssl_context()
        if authority := self._login.settings.get("ssl.ca.location"):
            context.load_verify_locations(**{"capath" if Path(authority).is_dir() else "cafile": authority})
        if certificate := client.get("ssl.certificate.location"):
            context.load_cert_chain(certificate, client.get("ssl.key.location"), client.get("ssl.key.password"))
        return context

    def _answer(self) -> dict[str, Any]:
        """The server's answer, which holds a token. Nothing else of it is shown, because it may echo a secret."""
        response = self._post()
        status, answer = response.status_code, _json_object(response)
        if is_passing(status) or answer.get("error") in _PASSING_ERRORS:
            raise ServerDownError(self._server, f"HTTP {status}")
        if (refusal := _REFUSALS.fullmatch(str(answer.get("error")))) or status in (400, 401, 403):
            raise ScodaError(
                f"No token from {self._server}, which refused ({refusal[0] if refusal else f'HTTP {status}'}). "
                f"Check --registry-property {CLIENT_ID}, {CLIENT_SECRET} and {SCOPE}."
            )
        if not isinstance(token := answer.get("access_token"), str) or not TOKEN_WORD.fullmatch(token):
            raise ScodaError(
                f"No token from {self._server}, whose answer (HTTP {status}) has no usable access_token. "
                f"Check that --registry-property {TOKEN_URL} is its token endpoint."
            )
        return answer

    def _post(self) -> Any:
        oauth = self._login.oauth
        form = {"grant_type": "client_credentials", **({"scope": oauth[SCOPE]} if oauth.get(SCOPE) else {})}
        for context in self._contexts:
            try:
                with self._http.Client(verify=context, timeout=self._timeout) as client:
                    login = oauth[CLIENT_ID], oauth[CLIENT_SECRET]
                    return client.post(oauth[TOKEN_URL], data=form, auth=login, headers={"Accept": "application/json"})
            except self._http.InvalidURL:
                raise ScodaError(f"--registry-property {TOKEN_URL} is not a valid URL.") from None
            except (self._http.HTTPError, OSError) as error:
                failure = self._login.connection_error(self._server, error)
        raise failure


def _json_object(response: Any) -> dict[str, Any]:
    try:
        return answer if isinstance(answer := response.json(), dict) else {}
    except ValueError:
        return {}


def _lifetime(answer: dict[str, Any]) -> float:
    """In seconds. Some servers send the number as text."""
    try:
        return seconds if (seconds := float(answer["expires_in"])) >= 0 else math.inf
    except (KeyError, TypeError, ValueError, OverflowError):
        return math.inf
