"""How to reach a schema registry: its URLs, its login and its TLS settings. Messages never quote a secret."""

import re
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import unquote

from scoda_stream.errors import ScodaError

_URL = re.compile(r"(https?://)(?:(.*)@)?([^@/\s]+[^@\s]*)", re.DOTALL)
_TOKEN, _SOURCE = "bearer.auth.token", "bearer.auth.credentials.source"
_CLUSTER, _POOL = "bearer.auth.logical.cluster", "bearer.auth.identity.pool.id"
TOKEN_URL, SCOPE = "bearer.auth.issuer.endpoint.url", "bearer.auth.scope"
CLIENT_ID, CLIENT_SECRET = "bearer.auth.client.id", "bearer.auth.client.secret"
_OAUTH = (TOKEN_URL, CLIENT_ID, CLIENT_SECRET)
_SECRETS = ("basic.auth.user.info", _TOKEN, CLIENT_SECRET, "ssl.key.password")
# The names are those of Confluent's clients.
_PROPERTIES = {
    *_SECRETS,
    *_OAUTH,
    *(_SOURCE, _CLUSTER, SCOPE, _POOL),
    *("ssl.ca.location", "ssl.certificate.location", "ssl.key.location"),
}
TOKEN_WORD = re.compile(r"[ -~]*[!-~]")  # What an HTTP header can end in.
_REFUSED_TLS = re.compile("CERTIFICATE_VERIFY_FAILED|ALERT_(CERTIFICATE_REQUIRED|UNKNOWN_CA|BAD_CERTIFICATE)")


class ServerDownError(Exception):
    """The registry or its OAuth server did not answer. Trying again later may succeed."""

    def __init__(self, server: str, cause: str) -> None:
        super().__init__(f"{server[0].upper()}{server[1:]} does not answer ({cause}).")


def is_passing(status: int) -> bool:
    """Whether an HTTP status tells the client to try again later."""
    return status >= 500 or status in (408, 429)


class RegistryLogin:
    """`urls` is one URL, or several of the same registry separated by commas. One may include `user:password@`.

    `oauth` has the properties for the OAuth server, if there is one, and `settings` has the others.
    """

    def __init__(self, urls: str, properties: Mapping[str, str]) -> None:
        parts = [_URL.fullmatch(url) for url in re.split(r",\s*(?=https?://)", urls.strip())]
        if not all(parts):  # The value is not shown, because it may hold a password.
            raise ScodaError("--registry takes a URL such as https://user:password@host:8081.")
        if unknown := sorted(properties.keys() - _PROPERTIES):
            name = unknown[0] if re.fullmatch(r"[a-z]+(\.[a-z]+)+", unknown[0]) else "that name"
            raise ScodaError(f"--registry-property does not take {name}. It takes {', '.join(sorted(_PROPERTIES))}.")
        self.address = ",".join(part[1] + part[3] for part in parts if part)
        login = next((unquote(part[2]) for part in parts if part and part[2]), None)
        self.settings: dict[str, Any] = {**({"basic.auth.user.info": login} if login else {}), **properties}
        self._secrets = [part for name in _SECRETS for part in self.settings.get(name, "").split(":", 1)[::-1] if part]
        if any(name.startswith("bearer.") for name in properties):
            self._check_bearer()
        self.oauth = {name: self.settings.pop(name) for name in (*_OAUTH, SCOPE) if name in self.settings}
        self.token_address = _token_address(self.oauth[TOKEN_URL]) if self.oauth else ""
        if any(name.startswith("ssl.") for name in properties) and "https://" not in self.address + self.token_address:
            raise ScodaError("The registry's ssl.* properties need an https:// URL in --registry.")

    def settings_with(self, token: Callable[[], str]) -> dict[str, Any]:
        """The client's settings, under which it calls `token` before each request."""
        headers = {name: self.settings[name] for name in (_CLUSTER, _POOL) if name in self.settings}
        return {name: value for name, value in self.settings.items() if name not in headers} | {
            _SOURCE: "CUSTOM",
            "bearer.auth.custom.provider.function": lambda _: {**headers, _TOKEN: token()},
            "bearer.auth.custom.provider.config": {},
        }

    def masked(self, error: Exception) -> str:
        """Return the error's message as one short line, with the secrets hidden."""
        text = str(error)
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return " ".join(text.split())[:200] or type(error).__name__

    def connection_error(self, server: str, error: Exception) -> Exception:
        """What to raise if a request got no answer. Trying again is of no use against a refused certificate."""
        if not _REFUSED_TLS.search(str(error)):
            return ServerDownError(server, self.masked(error))
        return ScodaError(
            f"TLS with {server} failed ({self.masked(error)}). Check --registry-property ssl.ca.location=FILE, the "
            "host's name, and any client certificate."
        )

    def _check_bearer(self) -> None:
        settings, oauth = self.settings, [name in self.settings for name in _OAUTH]
        source = "STATIC_TOKEN" if _TOKEN in settings else "OAUTHBEARER"
        is_complete = not any(oauth) and SCOPE not in settings if _TOKEN in settings else all(oauth)
        if not is_complete or "basic.auth.user.info" in settings or settings.setdefault(_SOURCE, source) != source:
            raise ScodaError(
                f"Give the registry one login: a user and password, {_TOKEN}, or all of {', '.join(_OAUTH)}."
            )
        if _TOKEN in settings and not TOKEN_WORD.fullmatch(settings[_TOKEN]):
            raise ScodaError(
                f"--registry-property {_TOKEN} takes one line of ASCII, with no space or newline after it."
            )
        settings.setdefault(_CLUSTER, "")  # Only Confluent Cloud needs one, but the client insists.


def _token_address(url: str) -> str:
    """The URL without its login and query, which may hold secrets."""
    if not (parts := re.fullmatch(r"(https?://)(?:[^/?#]*@)?([^@/?#\s][^?#\s]*)([?#].*)?", url, re.IGNORECASE)):
        raise ScodaError(f"--registry-property {TOKEN_URL} takes a URL such as https://host/oauth/token.")
    return parts[1].lower() + parts[2]
