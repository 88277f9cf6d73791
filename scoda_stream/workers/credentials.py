"""Dask's TLS credentials: loading them, telling when they expire, and telling a refusal from a passing loss."""

import logging
import socket
import ssl
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from scoda_stream.errors import ScodaError, require

log = logging.getLogger(__name__)
_NOTICE, _HANDSHAKE_SECONDS = timedelta(days=30), 3
_RENEW = "Renew the cluster's credentials, and restart all its members; see docs/deploying.md."
_AGREE = "Give every member the same unexpired credentials, and restart those that had others; see docs/deploying.md."


class Credentials:
    """The client's, from Dask's settings unless `security` is given. Only a tls:// address uses them."""

    def __init__(self, scheduler: str, security: Any = None) -> None:
        self.security = security or require("distributed", "cluster").Security()
        self._context: ssl.SSLContext | None = None
        self._name, self._expiry = "certificate", None
        if scheduler.startswith("tls://"):
            self._context = self._load()
            pem = self.security.tls_client_cert
            if "\n" not in pem:  # Dask takes a path or the text itself.
                self._name, pem = f"certificate {pem}", Path(pem).read_text("latin-1")
            self._expiry = _expiry_of(pem)
            if self._expiry < datetime.now(UTC):
                raise ScodaError(f"The Dask {self._name} expired on {self._expiry:%Y-%m-%d %H:%M} UTC. {_RENEW}")

    def report_expiry(self) -> None:
        if self._expiry:
            left = self._expiry - datetime.now(UTC)
            tense = "expires" if left > timedelta(0) else "expired"
            fact = f"The Dask {self._name} {tense} on {self._expiry:%Y-%m-%d}."
            if left < _NOTICE:
                log.warning("%s %s", fact, _RENEW)
            else:
                log.info("%s", fact)

    def raise_if_refused(self, role: str, address: str) -> None:
        """Shakes hands itself, since Dask often reports a refusal as a closed connection or a timeout."""
        if not self._context:
            return
        parts, member = urlsplit(address), f"Dask {role} at {address}"
        with suppress(OSError, ValueError):  # Dask reports any other failure, or a malformed address.
            try:
                _shake_hands(self._context, parts.hostname, parts.port or 0)
            except ssl.SSLCertVerificationError as error:
                raise ScodaError(
                    f"The certificate of the {member} is refused: {error.verify_message}. {_AGREE}"
                ) from None
            except ssl.SSLError as error:
                reason = error.reason or ""
                if "CERTIFICATE" in reason or reason.endswith(("UNKNOWN_CA", "DECRYPT_ERROR")):
                    raise ScodaError(f"The {member} refuses the {self._name}: {reason}. {_AGREE}") from None
                if reason.endswith(("VERSION", "VERSION_NUMBER", "HANDSHAKE_FAILURE", "RECORD_LAYER_FAILURE")):
                    raise ScodaError(
                        f"TLS with the {member} failed: {reason}. Check that it runs with --protocol tls, and with "
                        "the same distributed.comm.tls settings."
                    ) from None

    def _load(self) -> ssl.SSLContext:
        given = self.security.get_tls_config_for_role("client")
        try:
            context: ssl.SSLContext | None = self.security.get_connection_args("client")["ssl_context"]
        except OSError as error:
            paths = {given[part] for part in ("ca_file", "cert", "key") if given[part] and "-----" not in given[part]}
            raise ScodaError(
                f"Cannot load Dask's credentials from {', '.join(sorted(paths)) or 'its settings'}: {error.strerror}. "
                "Check that its distributed.comm.tls settings name a CA, a certificate and that certificate's key."
            ) from None
        if not context:
            raise ScodaError(
                "A tls:// scheduler needs credentials. Name a CA, a certificate and a key in Dask's "
                "distributed.comm.tls settings; see docs/deploying.md."
            )
        return context


def _expiry_of(pem: str) -> datetime:
    expiry: datetime = (
        require("cryptography.x509", "cluster").load_pem_x509_certificate(pem.encode()).not_valid_after_utc
    )
    return expiry


def _shake_hands(context: ssl.SSLContext, host: str | None, port: int) -> None:
    with (
        socket.create_connection((host, port), _HANDSHAKE_SECONDS) as plain,
        context.wrap_socket(plain, server_hostname=host) as connection,
    ):
        connection.recv(1)  # With TLS 1.3, the other side's verdict comes after the handshake.
