"""How to reach a schema registry: its URLs, its login and its TLS settings. Messages never quote a secret."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from scoda_stream.errors import ScodaError

_URL = re.compile(r"(https?://)(?:(.*)@)?([^@/\s]+[^@\s]*)", re.DOTALL)
_TOKEN, _SOURCE, _CLUSTER = "bearer.auth.token", "bearer.auth.credentials.source", "bearer.auth.logical.cluster"
_OAUTH = ("bearer.auth.issuer.endpoint.url", "bearer.auth.client.id", "bearer.auth.client.secret")
_SECRETS = ("basic.auth.user.info", _TOKEN, "bearer.auth.client.secret", "ssl.key.password")
# The names are those of Confluent's clients.
_PROPERTIES = {
    *_SECRETS,
    *_OAUTH,
    *(_SOURCE, _CLUSTER, "bearer.auth.scope", "bearer.auth.identity.pool.id"),
    *("ssl.ca.location", "ssl.certificate.location", "ssl.key.location"),
}


class RegistryLogin:
    """`urls` is one URL, or several of the same registry separated by commas. One may include `user:password@`."""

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
        if any(name.startswith("bearer.") for name in properties):
            self._add_bearer_defaults()
        if any(name.startswith("ssl.") for name in properties) and "https://" not in self.address:
            raise ScodaError("The registry's ssl.* properties need an https:// URL in --registry.")

    def masked(self, error: Exception) -> str:
        """Return the error's message as one short line, with the secrets hidden."""
        text = " ".join(str(error).split()) or type(error).__name__
        for name in _SECRETS:
            for secret in filter(None, self.settings.get(name, "").split(":", 1)[::-1]):
                text = text.replace(secret, "***")
        return text[:200]

    def _add_bearer_defaults(self) -> None:
        settings, oauth = self.settings, [name in self.settings for name in _OAUTH]
        source = "STATIC_TOKEN" if _TOKEN in settings else "OAUTHBEARER"
        is_complete = not any(oauth) if _TOKEN in settings else all(oauth)
        if not is_complete or "basic.auth.user.info" in settings or settings.setdefault(_SOURCE, source) != source:
            raise ScodaError(
                f"Give the registry one login: a user and password, {_TOKEN}, or all of {', '.join(_OAUTH)}."
            )
        settings.setdefault(_CLUSTER, "")  # Only Confluent Cloud needs one, but the client insists.
        if source == "OAUTHBEARER":
            settings.setdefault("bearer.auth.scope", "")
