"""OAuth tokens from the user's callback."""

import logging
import pkgutil
import sys
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from scoda_stream.errors import ScodaError
from scoda_stream.kafka.access_errors import uses_oauth

log = logging.getLogger(__name__)
Callback = Callable[[str | None], tuple[Any, ...]]
_YEAR_SECONDS = 365 * 86400


def load_callback(name: str) -> Callback:
    """Import the function that `module:function` names. The working directory is searched last."""
    sys.path.append(str(Path.cwd()))
    try:
        callback: Callback = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ScodaError(f"Cannot load --oauth-callback {name}: {error}. Write it as module:function.") from None
    if not callable(callback):
        raise ScodaError(f"--oauth-callback {name} is not a function. Write it as module:function.")
    return callback


def with_oauth_defaults(properties: Mapping[str, Any]) -> dict[str, Any]:
    """Return the properties, with the protocol and mechanism that an OAuth callback implies.

    OAUTHBEARER with no source of tokens is an error, because the client would wait for a token for ever.
    """
    if "oauth_cb" in properties:
        return {"security.protocol": "SASL_SSL", "sasl.mechanism": "OAUTHBEARER", **properties}
    built_in_token_sources = {"sasl.oauthbearer.method", "enable.sasl.oauthbearer.unsecure.jwt"} & properties.keys()
    if uses_oauth(properties) and not built_in_token_sources:
        raise ScodaError("OAUTHBEARER needs tokens. Pass --oauth-callback, or set sasl.oauthbearer.method=oidc.")
    return dict(properties)


class TokenCache:
    """Shares one token among a cluster's clients for the first half of its life."""

    def __init__(self, callback: Callback) -> None:
        self._callback = callback
        self._token: tuple[Any, ...] = ()
        self._renew_at = 0.0
        self._lock = threading.Lock()

    def current(self, config: str | None) -> tuple[Any, ...]:
        """Return the cached token, first fetching a new one if half of its life has passed."""
        with self._lock:
            if time.time() >= self._renew_at:
                self._token = self._fetch(config)
                self._renew_at = (time.time() + self._token[1]) / 2
            return self._token

    def refresh(self, config: str | None) -> tuple[Any, ...]:
        """The callback given to the Kafka client.

        It logs a failure, because the client retries without reporting it.
        """
        try:
            return self.current(config)
        except ScodaError as error:
            log.warning("%s", error)
            raise

    def _fetch(self, config: str | None) -> tuple[Any, ...]:
        try:
            token = self._callback(config)
        except Exception as error:
            # Show only the exception's type: an HTTP library's message often quotes the request, and so its secrets.
            raise ScodaError(f"The OAuth callback raised {type(error).__name__}. Call it alone to see why.") from None
        match token:
            case (str(text), int(expiry) | float(expiry), *rest) if 0 < expiry - time.time() < 100 * _YEAR_SECONDS:
                return (text, float(expiry), *rest)
        raise ScodaError("The OAuth callback must return (token, expiry), with a future expiry in epoch seconds.")
